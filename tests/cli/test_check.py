import re

import pytest

import htvopt as ho

CHECK = "check survey.csv --target depth"


def test_it_checks_the_problem_that_fit_solves(htvopt, survey):
    out = htvopt(f"{CHECK} --lam 0.2").out
    optimum = ho.HTVRegressor(0.2).fit(survey[:, :2], survey[:, 2]).solution_.objective
    for solver in ("fista", "admm", "CLARABEL"):
        assert float(re.search(rf"{solver} +(\S+)", out)[1]) == pytest.approx(optimum, rel=1e-5)
    assert out.splitlines()[-1].startswith("AGREE")


def test_no_agreement_is_exit_status_1(htvopt, survey, two_iterations):
    result = htvopt(f"{CHECK} --solvers interior_point,clarabel", status=1)
    assert "NO AGREEMENT" in result.out


def test_one_solver_is_a_mistake(refused, survey):
    assert "--solvers must list at least two" in refused(f"{CHECK} --solvers fista")


@pytest.mark.parametrize("flags", ["--metric learned", "--metric 3,1", "--grid 12 --bounds 1,8"])
def test_it_follows_the_flags_of_fit(flags, htvopt, survey):
    out = htvopt(f"{CHECK} --lam 0.2 {flags} --solvers interior_point,clarabel").out
    htvopt(f"fit survey.csv --target depth --lam 0.2 {flags} -o m")
    optimum = ho.load("m").solution_.objective
    assert float(re.search(r"CLARABEL +(\S+)", out)[1]) == pytest.approx(optimum, rel=1e-5)
    plain = ho.HTVRegressor(0.2).fit(survey[:, :2], survey[:, 2]).solution_.objective
    assert optimum != pytest.approx(plain, rel=1e-3)
