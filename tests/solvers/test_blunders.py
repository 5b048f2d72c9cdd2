"""What no reasonable c can remove from the objective does not loosen the tolerance."""

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from htvopt import losses

DAYS = np.arange(365.0)
Y = np.interp(DAYS, [0, 100, 250, 364], [0, 2, 1, 3])
Y += np.random.default_rng(0).normal(0, 0.05, 365)
L = np.diff(np.eye(365), 2, axis=0)
ROBUST = {
    "huber": losses.Huber(0.1),
    "huber as an expression": losses.Custom(lambda p, y: cp.huber(y - p, 0.1) / 2),
    "quantile": losses.Quantile(0.3),
    "tube": losses.EpsilonInsensitive(0.02),
    "log-cosh": losses.Custom(lambda p, y: (cp.logistic(20 * (p - y)) - 10 * (p - y)) / 100),
}


def with_blunder(size, loss, lam=5.0, H=None, rows=(180,)):
    y = Y.copy()
    y[list(rows)] = size
    return ho.Problem(y, L, lam, H, loss)


@pytest.mark.parametrize("size", [1e5, 1e9, -1e20])
@pytest.mark.parametrize("name", ROBUST)
@pytest.mark.parametrize("H", [None, (np.eye(365) * 3 + np.eye(365, k=1)) / 4], ids=["I", "blur"])
def test_a_robust_fit_is_that_of_a_small_blunder(name, size, H):
    small, huge = (with_blunder(s, ROBUST[name], H=H) for s in (10 * np.sign(size), size))
    expected, found = small.solve(tol=1e-9), huge.solve()
    assert small.objective(found.c) == pytest.approx(expected.objective, rel=1e-5)
    if "huber" in name:
        assert found.c == pytest.approx(expected.c, abs=1e-4)
        assert np.array_equal(found.active, expected.active)


@pytest.mark.parametrize("size", [1e9, 1e20])
def test_admm_and_many_blunders(size):
    rows = range(20, 365, 40)
    small, huge = (with_blunder(s, ROBUST["huber"], rows=rows) for s in (10, size))
    for solver in ("auto", "admm"):
        assert huge.solve(solver).c == pytest.approx(small.solve().c, abs=1e-3)


@pytest.mark.parametrize("loss", [losses.Squared(), losses.Huber(0.1)], ids=repr)
def test_a_fit_that_follows_the_blunder_is_right_elsewhere(loss):
    small, huge = (with_blunder(size, loss, lam=0.02).solve().c for size in (100, 1e7))
    assert np.delete(huge, 180) == pytest.approx(np.delete(small, 180), abs=1e-3)


def test_the_diluted_answer_is_not_certified():
    wrong = with_blunder(10, ROBUST["huber"]).solve().c + 0.01
    assert not with_blunder(1e9, ROBUST["huber"]).certify(wrong).converged


@pytest.mark.parametrize("constant", [1e9, -1e9])
def test_a_constant_in_the_loss_changes_nothing(constant):
    raised = losses.Custom(lambda p, y: cp.abs(y - p) ** 1.5 + constant)
    plain = losses.Custom(lambda p, y: cp.abs(y - p) ** 1.5)
    found, expected = (ho.Problem(Y, L, 5, loss=each).solve().c for each in (raised, plain))
    assert found == pytest.approx(expected, abs=1e-4)


def test_large_counts_are_fitted_to_their_noise():
    """Their Poisson losses are ten million times their deviances."""
    y = np.random.default_rng(0).poisson(1e6 * np.exp(Y / 100)).astype(float)
    c = ho.Problem(y, L, 1e5, loss=losses.Poisson()).solve().c
    fitted = np.exp(c)  # at the optimum, one step of Newton's method leaves c where it is
    step = ho.Problem(c + y / fitted - 1, L, 1e5, weights=fitted).solve().c
    assert c == pytest.approx(step, abs=1e-6)


@pytest.mark.parametrize("loss", [losses.Squared(), losses.Absolute()], ids=repr)
@pytest.mark.parametrize("lam", [1e-4, 0.1, 10.0])
def test_a_narrow_bump_on_exact_ground_is_no_obstacle(loss, lam):
    """Nearly all the data are within 1e-40 of each other, so the bump looks like a blunder."""
    assert ho.Problem(np.exp(-(((DAYS - 180) / 8) ** 2)), L, lam, loss=loss).solve().converged


@pytest.mark.filterwarnings("ignore::htvopt.ConvergenceWarning")
@pytest.mark.parametrize("size", [100, -9999, 1e6, 1e9, 1e20])
def test_a_loss_without_a_gap_is_right_or_unconverged(size):
    summed = losses.Custom(lambda p, y: cp.sum(cp.huber(y - p, 0.1)) / 2)
    found = with_blunder(size, summed).solve()
    expected = with_blunder(size, ROBUST["huber"]).solve().c
    assert found.converged is True or size > 100
    assert not found.converged or found.c == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ROBUST)
def test_lam_max_is_that_of_a_small_blunder(name):
    small, huge = (with_blunder(s, ROBUST[name], rows=(7, 180)).lam_max() for s in (10, 1e20))
    assert huge == pytest.approx(small, rel=1e-5)
