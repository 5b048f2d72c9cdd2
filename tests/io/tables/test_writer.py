import csv
import io

import numpy as np
import pytest

from htvopt.io.tables import CsvWriter, open_table


@pytest.fixture
def rewrite(tmp_path):
    def rewrite(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode())
        table, stream = open_table(path), io.BytesIO()
        writer = CsvWriter(stream, table, ["prediction", "inside_hull"])
        for chunk in table.chunks([0]):
            x = chunk.values[:, 0]
            writer.write(chunk, [2 * x, np.ma.array(x > 0, mask=np.isnan(x))])
        return stream.getvalue().decode()

    return rewrite


def test_one_plain_row_for_each_input_row(rewrite):
    assert rewrite("Title\nx;Höhe;site\n1.200,5;-0,10;a,b\n\n;;\nNA;2;c\n-1;?;007\n2;3;d\n") == (
        "x,Höhe,site,prediction,inside_hull\n"
        '1200.5,-0.10,"a,b",2401.0,true\n'
        ",,,,\n"
        "NA,2,c,,\n"
        "-1,?,007,-2.0,false\n"
        "2,3,d,4.0,true\n"
    )


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\tA1", "\rA1", " =A1", "-1-1"])
def test_text_does_not_become_a_formula(rewrite, text):
    output = rewrite(f'x,=name\n1,a\n2,b\n3,"{text}"\n4,-5\n')
    rows = csv.reader(io.StringIO(output, newline=""))
    assert [row[1] for row in rows] == ["'=name", "a", "b", "'" + text, "-5"]


def test_a_taken_name_is_not_repeated(rewrite):
    assert rewrite("x,Prediction\n1,2\n").startswith("x,Prediction,prediction_2,inside_hull\n")


def test_chunks_follow_one_header_in_order(rewrite):
    lines = rewrite("".join(f"{i} 0\n" for i in range(1, 40_001))).splitlines()
    assert lines[0] == "column_1,column_2,prediction,inside_hull"
    assert lines[1:] == [f"{i},0,{2 * i}.0,true" for i in range(1, 40_001)]
