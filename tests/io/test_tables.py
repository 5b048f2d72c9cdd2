"""Text tables: each spelling gives the clean file's numbers, or a message with the remedy."""

import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from htvopt.io.tables import TableError, TableOptions, open_table

CLEAN = "x,y,z\n0.5,1200.25,3\n-1.25,1234567.5,4\n2.125,980,-5\n"
VALUES = [[0.5, 1200.25, 3], [-1.25, 1234567.5, 4], [2.125, 980, -5]]
BARE = CLEAN.removeprefix("x,y,z\n")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path, TableOptions(**options))

    return read


def numbers(table):
    return table.values(table.numeric_columns)


def with_column(text, *cells):
    return "".join(f"{a}{b}\n" for a, b in zip(text.splitlines(), cells, strict=True))


SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("\n", "\n\n  \n"),
    "spaces": CLEAN.replace(",", " , "),
    "aligned": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "pipes": CLEAN.replace(",", "|"),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "decimal comma": GERMAN,
    "decimal comma, blanks": GERMAN.replace(";", " "),
    "decimal comma, quoted": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands points": GERMAN.replace("1200", "1.200").replace("1234567", "1.234.567"),
    "thousands spaces": GERMAN.replace("1200", "1\u00a0200").replace("1234567", "1 234 567"),
    "thousands commas": CLEAN.replace("1234567.5", '"1,234,567.5"'),
    "apostrophes": CLEAN.replace("1200", "1'200"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Survey of 2024, north side\n\n" + CLEAN,
    "padded preamble": "Survey,,\nRows,3,\n,,\n" + CLEAN,
    "comments": "# a, b, c\n" + CLEAN + "# end\n",
    "savetxt": "# made by hand\n# " + CLEAN.replace(",", " "),
    "group names": "place,,height\n" + CLEAN,
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in data": "x,y,z\n" + BARE.replace("\n", ",\n"),
    "text": with_column(CLEAN, ",note", ',"a,b;\n""c"""', ',"Big" house', ",7"),
    "text with numbers": with_column(CLEAN, ",site name", *[",Route 6666666666666666666"] * 3),
    "row index": ",x,y,z\n" + "".join(f"{i},{r}\n" for i, r in enumerate(BARE.split())),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_numbers(read, content):
    table = read(content)
    assert [table.names[column] for column in table.numeric_columns] == ["x", "y", "z"]
    assert_array_equal(numbers(table), VALUES)


@pytest.mark.parametrize("title", ["", "Survey\n", "# exported in 2024 by us\n"])
@pytest.mark.parametrize("delimiter", [" ", " \t ", "\t", ",", ", "])
def test_no_header(read, title, delimiter):
    table = read(title + BARE.replace(",", delimiter))
    assert not table.has_header
    assert table.column("3") == table.column(3) == table.column("column_3") == 2
    assert_array_equal(numbers(table), VALUES)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x,y\n,NA\n1, ?\n,\nn/a,2\n", [[NAN, NAN], [1, NAN], [NAN, NAN], [NAN, 2]]),
        ("NA NA\n1 2\n", [[NAN, NAN], [1, 2]]),
        ("1 2\nNA NA\n", [[1, 2], [NAN, NAN]]),
        ('x value\n1.5\n""\n\n2\n', [[1.5], [NAN], [2]]),
        ("1.234 5.678\n2.345 6\n", [[1.234, 5.678], [2.345, 6]]),
        ("x;y\n0,125;1,234\n", [[0.125, 1.234]]),
        ("id,x\n#1,2\n#2,3\n", [[2], [3]]),
    ],
)
def test_small_tables(read, content, expected):
    assert_array_equal(numbers(read(content)), expected)


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ("x;y\n1,234;5\n", "--decimal", {"decimal": ","}, [[1.234, 5]]),
        ("x;y\n1.234;5\n", "--decimal", {"thousands": "."}, [[1234, 5]]),
        ('x,y\n"1,234",5\n', "--decimal", {"decimal": "."}, [[1234, 5]]),
        ("x\ty\n1.234\t5\n980\t6\n", "--decimal", {"decimal": ","}, [[1234, 5], [980, 6]]),
        ("x\n1,5\n2,5\n", "--delimiter", {"delimiter": "semicolon"}, [[1.5], [2.5]]),
        ("x,y\nm,s\n1,2\n", "--header-row", {"header_row": 1}, [[1, 2]]),
        ("x,2020\n1,2\n3,4\n", "--header-row", {"header_row": 1}, [[1, 2], [3, 4]]),
        ("0,1\n0.5,2.5\n", "--header-row", {"header_row": 1}, [[0.5, 2.5]]),
        ("North side\n1 2 3\n4 5 6\n", "--header-row", {"header_row": 0}, [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, content, flag, options, expected):
    with pytest.raises(TableError, match=flag):
        numbers(read(content))
    assert_array_equal(numbers(read(content, **options)), expected)


def test_the_last_row_settles_the_first_chunk(read):
    table = read("x;y\n" + "1.234;1\n" * 40_000 + "0,5;2\n")
    chunks = list(table.chunks([0]))
    assert len(chunks) > 1
    assert (chunks[0].values[0, 0], chunks[-1].values[-1, 0]) == (1234, 0.5)
    assert (chunks[0].text[0][0], chunks[-1].rows[-1], table.n_rows) == ("1.234", 40_002, 40_001)


def test_one_column_does_not_vouch_for_another_in_a_file_with_both_marks(read):
    table = read("a;b;c\n1,5;1.5;1.234\n2,5;2;2.345\n")
    with pytest.raises(TableError, match=r"column 'c'.*--decimal"):
        table.values([2])


def test_floats_round_trip(read):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 2)) * 10.0 ** rng.integers(-300, 300, (500, 2))
    text = "x;y\n" + "".join(f"{x!r};{y!r}\n" for x, y in values.tolist())
    assert_array_equal(numbers(read(text.replace(".", ","))), values)


@pytest.mark.parametrize("cell", ["abc", "inf", "1e999", "1_0", "#DIV/0!", "5%", "1 2", "-", "1,5"])
def test_a_bad_cell_is_reported_with_its_place(read, cell):
    table = read(f'Title\n\nx;y;note\n1.5;2;"a\nb"\n\n{cell};3;c\n2.5;4;d\n')
    assert table.numeric_columns == (0, 1)
    assert_array_equal(table.values([1]), [[2], [3], [4]])
    with pytest.raises(TableError, match=f"row 7, column 'x': '{cell}' is"):
        numbers(table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of data"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (CLEAN + "1,2\n", "row 5: expected 3 cells, found 2"),
        (CLEAN + "1,5,2,\n", "row 5: expected 3 cells, found 4"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "row 2: expected 2 cells, found 4"),
        ('x,note\n1,"open\n2,b\n3,c\n', "row 2: a quote is never closed"),
        ("1,abc,3\n4,5,6\n7,8,9\n", "row 1: .* --header-row"),
        ("x,id\nNA,a\nabc,b\n1,c\n2,d\n", "row 1: .* --header-row"),
        ("x,é\n1,é\n2,".encode() + b"\xe9\n", "row 3: .* --encoding"),
        (CLEAN.encode("utf-16")[:-1], "--encoding"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content)


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(TableError, match="is a folder"):
        open_table(tmp_path)
    with pytest.raises(TableError, match=r"Cannot read .*absent\.csv"):
        open_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": "1"},
        {"encoding": "hex"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"thousands": "x"},
        {"decimal": ",", "thousands": ","},
        {"header_row": -1},
        {"header_row": 9},
    ],
)
def test_a_bad_option_names_its_flag(read, options):
    with pytest.raises(TableError, match="--" + next(iter(options)).replace("_", "-")):
        read(CLEAN, **options)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Höhe °C", "cp1252"), ("Высота над уровнем моря", "cp1251")]
)
def test_code_pages(read, name, encoding):
    content = CLEAN.replace("z", name).encode(encoding)
    guessed, stated = read(content), read(content, encoding=encoding)
    assert guessed.names[2] == stated.names[2] == name
    assert "--encoding" in guessed.notes[0]
    assert stated.notes == []


def test_column_lookup(read):
    table = read(f" {unicodedata.normalize('NFD', 'Höhe')}  m ,Ab,aB,1\n1,2,3,4\n")
    assert [table.column(name) for name in ("HÖHE M", "Ab", "aB ", "1", 1, "2")] == [
        0,
        1,
        2,
        3,
        0,
        1,
    ]
    with pytest.raises(TableError, match=r"2 columns called 'ab'.*2 'Ab', 3 'aB'"):
        table.column("ab")
    for unknown in ("depth", "0", 5):
        with pytest.raises(TableError, match=r"no column .* 2 'Ab', 3 'aB', 4 '1'"):
            table.column(unknown)
