import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import htvopt as ho

FIT = "fit survey.csv --target depth -o model.npz"


def test_the_model_is_the_estimators_with_the_same_settings(htvopt, survey):
    htvopt(f"{FIT} --lam 0.1 --loss huber:0.3 --grid 12 --solver clarabel --tol 1e-7")
    direct = ho.HTVRegressor(0.1, loss="huber:0.3", grid=12, solver="clarabel", tol=1e-7)
    direct.fit(survey[:, :2], survey[:, 2])
    loaded = ho.load("model.npz")
    assert loaded.get_params() == direct.get_params()
    assert loaded.feature_names_in_.tolist() == ["east", "north"]
    assert_allclose(loaded.function_.values, direct.function_.values, rtol=1e-6)


def test_without_lam_it_cross_validates_and_reports(htvopt, survey):
    with Path("survey.csv").open("a") as file:
        file.write("a,1,NA,2\nb,?,1,2\nc,1,1,\n,50,50,0.5\n")
    report, model = htvopt(FIT).report, ho.load("model.npz")
    assert report["rows"] == "41 used, 3 skipped for missing values"
    assert (report["features"], report["unused columns"]) == ("east, north", "site")
    assert report["mesh"].startswith(f"{len(model.function_.mesh.points)} vertices")
    assert report["lam"].startswith(f"{model.lam_:.4g}, the best of")
    assert report["solver"].startswith(model.solution_.solver)
    assert float(report["gap"]) <= 1e-6
    error = np.sqrt(2 * model.cv_scores_.mean(axis=0).min())
    assert float(report["validation error"].split()[0]) == pytest.approx(error, rel=1e-5)
    assert int(report["affine pieces"]) == len(model.function_.pieces().volumes)


def test_a_learned_metric_keeps_the_given_lam(htvopt, survey):
    report = htvopt(f"{FIT} --lam 0.05 --metric learned").report
    assert ho.load("model.npz").lams_.tolist() == [0.05]
    assert report["metric"].startswith("east x ")


def test_weights_count_rows_and_are_no_feature(htvopt):
    Path("w.csv").write_text("x,w,y,same\n0,3,0,7\n0,1,4,7\n1,1,1,7\n1,0,99,7\n")
    report = htvopt("fit w.csv --target y --weights W --lam 0 -o m").report
    assert report["rows"].endswith("1 for zero weight")
    assert (report["features"], report["redundant"].split()[0]) == ("x, same", "same")
    assert_allclose(ho.load("m").function_.values, [1, 1])


@pytest.mark.parametrize(
    ("label", "factor", "used", "message"),
    [("Total", 1, 40, "left out"), ("", 1, 41, "delete it"), ("Total Oil", 0.02, 41, "")],
)
def test_a_row_of_totals_is_not_fitted_silently(label, factor, used, message, htvopt, survey):
    with Path("survey.csv").open("a") as file:
        print(label, *(factor * survey.sum(axis=0)).round(2), sep=",", file=file)
    result = htvopt(f"{FIT} --lam 0.1")
    assert result.report["rows"].startswith(f"{used} used")
    assert message in result.err if message else not result.err


def test_a_name_with_a_comma_can_be_listed(htvopt):
    Path("t.csv").write_text('"a, m",b,y\n0,0,0\n1,0,1\n0,1,2\n')
    for listing, expected in (("a, m", "a, m"), ('b, "a, m"', "b, a, m")):
        result = htvopt(f"fit t.csv --target y --lam 0 -o m --features '{listing}'")
        assert result.report["features"] == expected


def test_progress_is_shown_on_a_terminal_unless_quiet(htvopt, survey, monkeypatch):
    assert htvopt(FIT, quiet=False).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    loud, quiet = (htvopt(f"{FIT} --lam 0.1", quiet=quiet) for quiet in (False, True))
    assert "%|" in loud.err
    assert (quiet.err, quiet.out) == ("", loud.out)


def test_a_solve_that_stops_short_warns_in_one_line_of_flags(htvopt, survey, two_iterations):
    result = htvopt(f"{FIT} --lam 0.1 --tol 1e-9 --solver interior_point")
    assert result.err.startswith("htvopt: warning: interior_point did not converge to --tol 1e-09")
    assert result.err.count("\n") == 1
    assert "=" not in result.err
    assert "not converged" in result.report["gap"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--target deep", "no column 'deep'"),
        ("--target site", "row 2, column 'site'"),
        ("--target grid=3", "'grid=3'"),
        ("--features east,depth", "lists the target"),
        ("--features east,2", "'east' twice"),
        ("--features ''", "no column ''"),
        ("--weights depth", "same column"),
        ("--lam -1", "--lam"),
        ("--lam nan", "--lam"),
        ("--lam 0,1", "such as 0.01"),
        ("--loss hubert", "--loss must be one of"),
        ("--loss huber:-1", "delta"),
        ("--grid 2.5", "whole number"),
        ("--grid 2", "--grid must be at least 3"),
        ("--max-simplices 10", "--max-simplices 10 simplices. Set --grid "),
        ("--solver abacus", "--solver abacus cannot take"),
        ("--tol 1", "--tol"),
        ("--metric 1,2,3", "each of the features (east, north)"),
        ("--metric 0,1", "positive factor"),
        ("--cv 1", "blocks or gcv"),
        ("--cv gcv --loss absolute", "--cv gcv is defined for the squared loss only"),
        ("--bounds 3", "LO,HI"),
        ("--bounds 3,-3", "--bounds"),
        ("--increasing depth", "not a feature"),
        ("--increasing east --decreasing 2", "both name 'east'"),
        ("--interactions 2", "does not apply without --additive"),
        ("--loss logistic", "needs fit --additive"),
        ("--features site,east", "For categories, fit with --additive"),
        ("--names a,b", "lists 2 names"),
        ("--sheet 2", "no sheets"),
        ("--colour", "unrecognized"),
        ("-o .", "folder"),
        ("-o absent/m.npz", "does not exist"),
        ("-o ./survey.csv", "overwrite the input"),
    ],
)
def test_mistaken_flags(flags, cause, refused, survey):
    assert cause in refused(f"{FIT} {flags}")


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("", "", "empty"),
        ("y\n1\n2\n", "", "no numeric column"),
        ("x,y\n1,NA\nNA,2\n3,NA\n", "", "Every row"),
        ("x,y\n1,1\n2,2\n3,5\n", "", "at least 5 complete rows"),
        ("x,y\n1,1\n2,-2\n", "--loss poisson", "row 3, column 'y'"),
        ("x,y\n1,1\n2,NA\n3,0\n", "--loss gamma", "row 4, column 'y': for --loss gamma"),
        ("x,y\n1,0.5\n2,7\n", "--loss binomial", "shares from 0 to 1, but is 7"),
        ("x,y\n0,0\n1,0\n2,0\n", "--loss poisson --lam 1", "--bounds"),
        ("x,y,w\n1,1,1\n2,2,-1\n", "--weights w", "row 3, column 'w'"),
        ("x,y,w\n1,1,0\n2,2,0\n", "--weights w", "is zero"),
    ],
)
def test_unusable_tables(text, flags, cause, refused):
    Path("t.csv").write_text(text)
    assert cause in refused(f"fit t.csv --target y -o m.npz {flags}")


def test_too_many_features_points_to_the_flag(refused):
    np.savetxt("wide.txt", np.random.default_rng(0).random((30, 12)))
    assert refused("fit wide.txt --target 1 -o m").endswith("that matter, with --features.")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_output_linked_to_the_input_is_refused(link, refused, survey):
    link("survey.csv", "model.npz")
    assert "overwrite the input" in refused(FIT)


@pytest.mark.parametrize(
    ("name", "target", "flags", "rows", "most_error"),
    [
        ("housing.csv", "value", "--lam 0.01", 20_433, 50_000),
        ("power_plant.xlsx", "PE", "--lam 0.01 --grid 150", 9_568, 4.5),
    ],
)
def test_real_data_goes_from_file_to_predictions(
    name, target, flags, rows, most_error, htvopt, shared_data
):
    data = shlex.quote(str(shared_data(name)))
    htvopt(f"fit {data} --target {target} {flags} -o m.npz")
    result = htvopt(f"predict m.npz {data}")
    errors = np.subtract(result.predictions, [float(row[target]) for row in result.rows])
    assert len(errors) == rows
    assert np.sqrt(np.mean(errors**2)) < most_error


def test_shapes_reach_the_estimator_in_the_order_of_its_features(htvopt, survey):
    shape = "--tension 0.5 --bounds -1,6 --increasing east --decreasing 3 --extrapolate tangent"
    htvopt(f"{FIT} --features north,east --lam 0.1 {shape}")
    direct = ho.HTVRegressor(
        0.1, tension=0.5, bounds=(-1, 6), monotonic_cst=[-1, 1], extrapolate="tangent"
    ).fit(survey[:, [1, 0]], survey[:, 2])
    predictions = htvopt("predict model.npz survey.csv").predictions
    assert_allclose(predictions, direct.predict(survey[:, [1, 0]]), rtol=1e-6)


@pytest.mark.parametrize(
    ("flags", "how"),
    [("--cv 3", "over 3 folds"), ("--cv blocks", "of whole blocks"), ("--cv gcv", "generalized")],
)
def test_the_report_gives_the_flags_that_repeat_a_search(flags, how, htvopt, survey):
    report = htvopt(f"{FIT} {flags}").report
    assert how in report["validation error"]
    searched = htvopt("predict model.npz survey.csv").predictions
    htvopt(f"{FIT} --lam {report['lam'].split(',')[0]} {report['lam'].partition(', with ')[2]}")
    assert_allclose(htvopt("predict model.npz survey.csv").predictions, searched, atol=0.01)


def test_the_report_tells_knots_from_factors(htvopt, survey):
    knots, factors = (htvopt(f"{FIT} --lam 0.1 --metric 4,3 --grid {n}").report for n in (12, 13))
    listed = htvopt(f"{FIT} --lam 0.1 --grid 4,3").report
    assert knots["knots"] == listed["knots"] == "4 along east, 3 along north"
    assert knots["training error"] == listed["training error"]
    assert factors["metric"] == "east x 4, north x 3"


@pytest.mark.parametrize(("text", "interaction"), [("4,3", 1), ("4,3:2.5", 2.5)])
def test_a_product_grid_is_read_and_printed_alike(htvopt, survey, text, interaction):
    assert f"--grid {text}" in htvopt(f"{FIT} --grid {text} --cv blocks:east").report["lam"]
    assert ho.load("model.npz").grid_ == ho.ProductGrid((4, 3), interaction)


def test_the_coordinates_of_blocks_are_columns_counted_from_one(htvopt, survey):
    htvopt(f"{FIT} --grid 3,3 --cv blocks:2")
    assert ho.load("model.npz").cv == "blocks:east"
