import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

NAMES = ["$a^$", r"$\b$", "$c_$", "cost in $ or $_"]


def fit_table(htvopt, dim, flags="--lam 0.01"):
    X = np.random.default_rng(0).random((25, dim))
    header = ",".join([*NAMES[:dim], NAMES[-1]])
    np.savetxt(
        "t.csv", np.column_stack([X, X.max(axis=1)]), "%.4f", ",", header=header, comments=""
    )
    htvopt(f"fit t.csv --target {dim + 1} {flags} -o m")


@pytest.mark.parametrize(
    ("dim", "flags", "shown"),
    [
        (1, "", [0, 3]),
        (1, "--kind pieces", [0, 3]),
        (2, "", [0, 1, 3]),
        (2, "--kind surface", [0, 1, 3]),
        (2, "--kind pieces", [0, 1]),
        (3, "--along '$c_$,1'", [2, 0, 3]),
    ],
)
def test_names_with_dollars_are_drawn_as_they_are(dim, flags, shown, htvopt):
    fit_table(htvopt, dim)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        htvopt(f"plot m -o p.svg {flags}")
    for index in shown:
        assert f">{NAMES[index]}</text>" in Path("p.svg").read_text(encoding="utf-8")


def test_the_validation_curve_comes_from_the_file(htvopt):
    fit_table(htvopt, 1, flags="")
    htvopt("plot m -o p.pdf --kind validation")
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o picture", ".png"),
        ("--kind validation", "without --lam"),
        ("--kind pieces", "1 or 2 features"),
        ("--kind pieces --along 1", "does not apply"),
        ("--kind surface --along 1", "two features"),
        ("--along depth", "no feature 'depth'"),
        ("--along 1,2,3", "two different"),
    ],
)
def test_mistakes(flags, cause, htvopt, refused):
    fit_table(htvopt, 3)
    assert cause in refused(f"plot m -o p.png {flags}")


def test_the_rows_of_a_table_can_be_drawn_too(htvopt, refused):
    fit_table(htvopt, 1)
    markers = []
    for flags in ("", "--data t.csv"):
        htvopt(f"plot m -o p.svg {flags}")
        markers.append(Path("p.svg").read_text(encoding="utf-8").count("<use "))
    assert markers[1] >= markers[0] + 25
    assert "needs a table" in refused("plot m -o p.svg --target 2")


def test_the_demo_finds_the_roof_and_draws(htvopt):
    out = htvopt("demo").out
    assert re.search(r"^AGREE", out, re.MULTILINE)
    fits = re.findall(r"([\d,]+) planes, error ([\d.]+)", out)
    (_, roof_error), roof, (many, error), terrain = (
        (int(n.replace(",", "")), float(e)) for n, e in fits
    )
    assert roof[0] == 4
    assert roof[1] < roof_error < 20 / 5
    assert terrain[0] < many / 5
    assert max(terrain[1], error) < 25 / 2
    picture = imread("htvopt-demo.png")
    assert picture.shape[1] == 1500
    assert (picture[..., :3] < 0.9).any(axis=2).mean() > 0.25
