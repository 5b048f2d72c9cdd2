"""`--vertices` with `htvopt pieces`, and `--additive`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import htvopt as ho

HOUSES = "fit houses.csv --additive -o m"


@pytest.fixture
def roof(htvopt):
    """The report on a gabled roof of 10 by 10, whose ridge is at east = 4."""
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (400, 2))
    z = 8 - abs(X[:, 0] - 4) + rng.normal(0, 0.02, 400)
    np.savetxt("roof.csv", np.column_stack([X, z]), "%.3f", ",", header="east,north,z")
    return htvopt("fit roof.csv --target z --vertices auto -o m").report


@pytest.fixture
def houses(htvopt):
    rng = np.random.default_rng(0)
    area, town = rng.uniform(40, 200, 120).round(), rng.choice(["Aa", "Bee"], 120)
    price = 2 * area + 30 * (town == "Bee") + rng.normal(0, 1, 120).round(1)
    rows = [
        f"house {k},{a},{t},{p},{'yes' if a > 120 else 'no'}"
        for k, (a, t, p) in enumerate(zip(area, town, price, strict=True))
    ]
    Path("houses.csv").write_text(
        "\n".join(["name,area,town,price,large", *rows, "last,90,,195,no"])
    )


def test_a_roof_comes_back_as_its_planes(htvopt, roof):
    assert roof["affine pieces"] == "2"
    assert htvopt("pieces m").out.splitlines()[1].split()[:4] == [
        "piece",
        "area",
        "slope",
        "aspect",
    ]
    for _ in range(2):  # the second run replaces the first one's files
        htvopt("pieces m -o pieces.csv")
        htvopt("pieces m --crs EPSG:32632 -o pieces.geojson")
    with Path("pieces.csv").open() as file:
        assert_allclose(
            [float(row["gradient_east"]) for row in csv.DictReader(file)], [-1, 1], 0.01
        )
    features = json.loads(Path("pieces.geojson").read_text())["features"]
    assert_allclose([shapely.geometry.shape(f["geometry"]).area for f in features], [60, 40], 0.05)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("pieces model.npz -o survey.csv", "is not a list of pieces"),
        ("pieces model.npz -o pieces.txt", ".csv, .geojson"),
        ("pieces model.npz --crs EPSG:4326", "name one with -o"),
        ("fit survey.csv --target depth --vertices 2 -o m", "--vertices 2 is too few"),
        ("fit survey.csv --target depth --vertices 5 --lam 1 -o m", "--lam does not apply with"),
        ("fit survey.csv --target depth --vertices 5 --additive -o m", "choose one"),
        ("fit survey.csv --target depth --additive --tension 1 -o m", "--tension does not apply"),
        ("plot model.npz --kind terms -o p.png", "fitted with --additive"),
    ],
)
def test_mistakes(command, cause, refused, model):
    assert cause in refused(command)


def test_the_count_of_vertices_is_the_one_given(htvopt):
    Path("t.csv").write_text("x,y\n" + "".join(f"{x},{abs(x - 7.5)}\n" for x in range(20)))
    htvopt("fit t.csv --target y --vertices 3 -o m")
    assert_allclose(ho.load("m").function_.pieces().segments.breakpoints, [7.5], rtol=1e-5)


def test_simplifying_keeps_within_its_tolerance(htvopt, model):
    import meshio

    htvopt("export model.npz --simplify 0.5 -o small.ply")
    written = meshio.read("small.ply").points
    assert len(written) < len(model.function_.values)
    assert np.abs(model.function_(written[:, :2]) - written[:, 2]).max() <= 0.5 + 1e-9


def test_an_additive_model_takes_categories_and_gaps(htvopt, refused, houses):
    report = htvopt(f"{HOUSES} --target price --interactions 0").report
    assert report["features"] == "area, town (category), large (category)"
    assert (report["rows"][:8], report["unused columns"]) == ("121 used", "name")
    Path("new.csv").write_text("town,area,large\nAa,100,no\nBee,100,no\nSea,100,no\n,100,no\n")
    result = htvopt("predict m new.csv")
    assert_allclose(result.predictions[:2], [200, 230], atol=1)
    assert result.predictions[2] == result.predictions[3]
    assert result.err.count("\n") == 1
    assert "row 4, column 'town': the category 'Sea' is new" in result.err
    htvopt("plot m -o terms.svg")
    assert "<!-- town -->" in Path("terms.svg").read_text()
    assert "htvopt plot draws its terms" in refused("pieces m")


def test_a_target_of_words_is_classified(htvopt, houses):
    assert htvopt(f"{HOUSES} --target large --features area,town").report["classes"] == "no, yes"
    Path("new.csv").write_text("area,town\n60,Aa\n180,Aa\n")
    small, large = htvopt("predict m new.csv").rows
    assert (small["prediction"], large["prediction"]) == ("no", "yes")
    assert float(small["probability_yes"]) < 0.1 < 0.9 < float(large["probability_yes"])
