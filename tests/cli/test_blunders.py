"""Tables that can be read, but whose fit would not be what was meant."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

FIT = "fit t.csv --target z --lam 0.01 -o m"


@pytest.fixture
def plane():
    """The columns x, y and z of forty points on a plane."""
    x, y = np.random.default_rng(1).uniform(0, 100, (2, 40)).round(2)
    return {"x": x + 538_000, "y": y + 1_455_000, "z": 20 + x / 10 - y / 20}


def save(columns, path="t.csv", header=True):
    rows = [map(str, row) for row in zip(*columns.values(), strict=True)]
    Path(path).write_text("\n".join(map(",".join, [columns] * header + rows)))


@pytest.mark.parametrize("marker", ["-99.99", "-9999", "9999", "-32768", "1e+30"])
@pytest.mark.parametrize("column", ["x", "z"])
def test_a_marker_is_named_with_the_flag_that_skips_it(marker, column, htvopt, plane, capsys):
    from htvopt.cli import main

    plane[column][[3, 10, 20]] = marker
    save(plane)
    main([*FIT.split(), "-q"])  # the largest markers are refused, too
    warning = capsys.readouterr().err.splitlines()[0]
    assert f"column '{column}': {marker} is taken as data in row 5 and 2 more" in warning
    assert warning.endswith(f"pass --missing {marker}.")
    result = htvopt(f"{FIT} --missing {marker}")
    assert (result.report["rows"], result.err) == ("37 used, 3 skipped for missing values", "")


@pytest.mark.parametrize(
    "numbers", [np.arange(40), np.arange(1000, 600, -10), np.delete(np.arange(44), [3, 9, 10, 30])]
)
def test_a_row_number_is_named_unless_it_was_asked_for(numbers, htvopt, plane):
    save({"point": numbers, **plane})
    assert "'point' looks like a row number" in htvopt(FIT).err
    assert htvopt(f"{FIT} --features point,x").err == ""


def test_the_coordinates_of_a_grid_are_no_row_numbers(htvopt):
    x, y = np.mgrid[:6, :7].reshape(2, -1)
    save({"x": x, "y": y, "z": x + y})
    assert htvopt(FIT).err == ""


def test_a_column_that_costs_most_rows_is_named(htvopt, plane):
    save({**plane, "scratch": [k**2 if k < 8 else "" for k in range(40)]})
    assert "'scratch' has no value in 32 of 40 rows" in htvopt(FIT).err


@pytest.mark.parametrize("lam", [0, 1e6])
def test_a_blunder_is_reported_whether_or_not_the_fit_follows_it(lam, htvopt, plane):
    plane["z"][17] = -80
    save(plane)
    result = htvopt(f"{FIT} --lam {lam}")
    assert result.report["range"].startswith(f"the data -80 to {plane['z'].max():g}, the fit ")
    assert result.report["worst rows"].startswith("row 19 has -80, where the fit is ")
    assert "--loss absolute" in result.out
    assert "--loss absolute" not in htvopt(f"{FIT} --loss absolute").out


def test_plain_noise_gets_no_hint_of_blunders(htvopt, survey):
    assert "--loss" not in htvopt("fit survey.csv --target depth --lam 1 -o m").out


def test_swapped_axes_are_noticed_and_the_advice_mends_them(htvopt, plane):
    save({"n": plane["y"], "e": plane["x"], "z": plane["z"]}, header=False)
    save({"e": [538_050], "n": [1_455_040]}, "sites.csv", header=False)
    htvopt("fit t.csv --target 3 --features 2,1 --lam 0.01 -o m")
    warning = htvopt("predict m sites.csv").err.splitlines()[-1]
    assert "every row lies outside" in warning
    result = htvopt(f"predict m sites.csv {warning.partition('try ')[2].rstrip('.')}")
    assert_allclose(result.predictions, [23], rtol=1e-5)
    assert "warning" not in result.err


def test_a_marker_among_the_sites_is_noticed(htvopt, model):
    Path("sites.csv").write_text("east,north\n50,50\n-9999,50\n")
    assert "row 3, column 'east': -9999" in htvopt("predict model.npz sites.csv").err
    assert htvopt("predict model.npz sites.csv --missing -9999").rows[1]["prediction"] == ""


@pytest.mark.parametrize("write", [lambda path: path.write_text("x,y\n"), lambda p: np.savez(p, 1)])
def test_only_a_model_is_replaced_by_a_model(write, htvopt, refused, model):
    write(Path("other.npz"))
    assert "is not a model" in refused("fit survey.csv --target depth --lam 1 -o other.npz")
    htvopt("fit survey.csv --target depth --lam 1 -o model.npz")


def test_a_date_that_stands_for_none_is_named_by_its_row(htvopt):
    days = [f"2024-01-{day:02}" for day in range(1, 21)]
    days[4] = "1900-01-01"
    save({"day": days, "z": range(20)})
    assert "1900-01-01 in row 6, column 'day'" in htvopt(FIT).err
    assert htvopt(f"{FIT} --missing 1900-01-01").err == ""


@pytest.mark.parametrize(
    ("label", "used", "text"), [("Mean", 40, "left out"), ("", 41, "delete it")]
)
def test_a_row_of_means_is_not_fitted_silently(label, used, text, htvopt, survey):
    with Path("survey.csv").open("a") as file:
        print(label, *survey.mean(axis=0).round(2), sep=",", file=file)
    result = htvopt("fit survey.csv --target depth --lam 1 -o m")
    assert result.report["rows"].startswith(f"{used} used")
    assert text in result.err


def test_the_report_shows_where_the_rows_lie(htvopt):
    Path("t.csv").write_text("day,z\n2024-01-01,0\n2024-01-02,5\n2024-01-03,0\n")
    report = htvopt(f"{FIT} --lam 100").report
    assert report["their ranges"] == "day 2024-01-01 to 2024-01-03"
    assert report["worst rows"].endswith("at (2024-01-02)")
