from pathlib import Path

import numpy as np
import pytest

import htvopt as ho
import problems
from problems import CATALOGUE

FITS = [name for name in CATALOGUE if name != "hull_projection"]
# The solver that meets Clarabel, where the interior-point method cannot take the problem.
RIVAL = {"worst_case": "scs"}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_every_module_is_listed_under_its_own_name():
    files = {path.stem for path in Path(problems.__file__).parent.glob("[a-z]*.py")}
    assert {name: module.__name__ for name, module in CATALOGUE.items()} == {
        name: f"problems.{name}" for name in files
    }


@pytest.mark.parametrize("name", [name for name in FITS if name != "deblurring"])
def test_solvers_agree(name):
    solvers = [RIVAL.get(name, "interior_point"), "clarabel"]
    report = ho.crosscheck(CATALOGUE[name].build().problem, solvers)
    assert report.agree, report


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", FITS)
def test_fit_explains_most_of_the_truth(name, seed):
    case = CATALOGUE[name].build(seed=seed)
    assert rms(case.problem.solve().c - case.truth) ** 2 < 0.2 * case.truth.var()


@pytest.mark.parametrize(
    ("name", "share"), [("terrain", 0.85), ("outliers", 0.1), ("trend_filtering", 0.3)]
)
def test_denoising_leaves_only_a_share_of_the_noise(name, share):
    case = CATALOGUE[name].build()
    assert rms(case.problem.solve().c - case.truth) < share * rms(case.problem.y - case.truth)


@pytest.mark.parametrize("q", [0.1, 0.5, 0.9])
def test_quantile_surface_has_its_coverage(q):
    problem = problems.quantile.build(q=q).problem
    residuals = problem.y - problem.H @ problem.solve().c
    assert np.mean(residuals < -1e-4) <= q <= np.mean(residuals < 1e-4)


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("tension", {"penalties": []}),
        ("plateaus", {"penalties": []}),
        ("one_sided", {"loss": ho.losses.Huber(0.01)}),
    ],
)
def test_the_special_piece_beats_any_lam_without_it(name, without):
    case = CATALOGUE[name].build()
    plain = case.problem.replace(**without).path(case.problem.lam * np.geomspace(0.1, 30, 6))
    assert rms(case.problem.solve().c - case.truth) < min(rms(s.c - case.truth) for s in plain)


def test_sparse_fit_is_zero_on_most_of_the_baseline():
    case = problems.sparse.build()
    assert np.mean(case.problem.solve().c[case.truth == 0] == 0) > 0.7


def test_multiplier_of_the_budget_is_the_equivalent_lam():
    problem = problems.budget.build().problem
    solution = problem.solve(tol=1e-10)
    penalised = problem.replace(lam=solution.multipliers[0].item(), constraints=[])
    np.testing.assert_allclose(penalised.solve(tol=1e-10).c, solution.c, atol=1e-4)


def test_unrounded_heights_round_to_the_data_and_are_closer_to_the_truth():
    case = problems.intervals.build()
    c, y = case.problem.solve().c, case.problem.y
    assert np.abs(c - y).max() == pytest.approx(0.1, abs=1e-6)
    assert rms(c - case.truth) < 0.7 * rms(y - case.truth)


def test_the_surveys_biases_are_found():
    found = problems.survey_biases.build().problem.solve().coefficients
    np.testing.assert_allclose(found, problems.survey_biases.BIASES, atol=0.01)


def test_interpolant_is_exact():
    case = problems.interpolation.build()
    f = ho.CPWL(case.mesh, case.problem.solve().c)
    np.testing.assert_allclose(f(case.X), case.problem.y, atol=1e-6)


def test_tomography_has_more_unknowns_than_rays():
    rays, unknowns = problems.tomography.build().problem.H.shape
    assert unknowns > 2 * rays


def test_hull_programme_finds_the_geometric_projection():
    case = problems.hull_projection.build()
    case.problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    assert np.mean(case.mesh.contains(case.X)) < 0.5
    np.testing.assert_allclose(case.problem.var_dict["projection"].value, case.truth, atol=1e-6)


@pytest.mark.parametrize("name", CATALOGUE)
def test_size_and_seed_decide_the_data(name):
    def data(seed):
        case = CATALOGUE[name].build(60, seed=seed)
        return case.problem.y if name in FITS else case.X

    assert len(data(1)) == 60
    assert np.array_equal(data(1), data(1))
    assert not np.array_equal(data(1), data(2))
