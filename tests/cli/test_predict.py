from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import htvopt as ho


def test_each_row_comes_back_in_order_with_columns_matched_by_name(htvopt, model, monkeypatch):
    monkeypatch.setattr("htvopt.io.tables.table._CELLS_PER_CHUNK", 1)  # a chunk for each row
    Path("new.csv").write_text(" NORTH ;note;East\n50,5;=1+1;40\nNA;gap;1\n500;far;-20\n")
    result = htvopt("predict model.npz new.csv")
    inside, outside = model.function_([[40, 50.5], [-20, 500]]).tolist()
    assert result.out.splitlines() == [
        "NORTH,note,East,prediction,inside_hull",
        f"50.5,'=1+1,40,{inside!r},true",
        "NA,gap,1,,",
        f"500,far,-20,{outside!r},false",
    ]
    assert result.err == "htvopt: note: no prediction for 1 of 3 rows: missing values.\n"


def test_a_file_gets_what_standard_output_would(htvopt, model):
    assert htvopt("predict model.npz survey.csv -o out.csv").out == ""
    assert Path("out.csv").read_text() == htvopt("predict model.npz survey.csv -o -").out


def test_a_late_bad_cell_leaves_the_old_output(refused, model, monkeypatch):
    monkeypatch.setattr("htvopt.io.tables.table._CELLS_PER_CHUNK", 20)
    with Path("survey.csv").open("a") as file:
        file.write("last,about 3,1,1\n")
    Path("out.csv").write_text("old")
    assert "row 42, column 'east'" in refused("predict model.npz survey.csv -o out.csv")


def test_a_model_without_a_header_finds_its_columns(htvopt, refused, survey):
    np.savetxt("all.xyz", survey[:, [2, 0, 1]])
    np.savetxt("sites.xyz", survey[:, :2])
    np.savetxt("wide.xyz", np.tile(survey, 2))
    htvopt("fit all.xyz --target 1 --features 3,2 --lam 0 -o m")
    for source in ("all.xyz", "sites.xyz", "wide.xyz --features 5,4"):
        assert_allclose(htvopt(f"predict m {source}").predictions, survey[:, 2])
    assert "--features" in refused("predict m wide.xyz")
    assert "--features" in refused("predict m survey.csv")


def test_a_model_saved_from_arrays_takes_the_numeric_columns(htvopt):
    ho.HTVRegressor(0).fit([[0, 0], [1, 0], [0, 1]], [0, 1, 2]).save("m")
    Path("t.csv").write_text("a,name,b\n0.5,x,0.25\n")
    result = htvopt("predict m t.csv")
    assert_allclose(result.predictions, [1])
    assert "using a, b" in result.err


def test_a_name_that_is_a_number_is_not_taken_for_a_position(htvopt, refused):
    Path("t.csv").write_text("2,y\n0,0\n1,1\n")
    Path("other.csv").write_text("a,b\n0,0\n")
    htvopt("fit t.csv --header-row 1 --target y --lam 0 -o m")
    assert "no column '2'" in refused("predict m other.csv")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("model.npz partial.csv", "no column 'north'"),
        ("model.npz bare.csv", "no header"),
        ("model.npz survey.csv --features east", "2 features"),
        ("model.npz absent.csv", "absent.csv"),
        ("absent.npz survey.csv", "absent.npz"),
        ("survey.csv model.npz", "not an .npz"),
        ("model.npz survey.csv --max-bytes 100", "--max-bytes 100."),
        ("model.npz survey.csv -o model.npz", "overwrite the input"),
        ("model.npz survey.csv -o survey.csv", "overwrite the input"),
        ("model.npz survey.csv -o out.xlsx", "CSV"),
    ],
)
def test_mistakes(arguments, cause, refused, model):
    Path("partial.csv").write_text("east,up\n1,2\n")
    Path("bare.csv").write_text("1,2\n3,4\n")
    assert cause in refused(f"predict {arguments}")


def test_standard_output_may_not_be_appended_to_the_input(refused, model, monkeypatch):
    with Path("survey.csv").open("a") as file, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", file)
        assert "goes to the input" in refused("predict model.npz survey.csv")
