"""A loss that is only a CVXPY expression: native if it is elementwise, and else left to CVXPY."""

import pickle
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from benchmarks.literature import LITERATURE, observations
from htvopt.losses import Custom

RNG = np.random.default_rng(0)
MESH, X = ho.Mesh.regular([0, 0], [1, 1], 6), RNG.random((36, 2))
L, H = ho.operators.htv(MESH), ho.operators.sample(MESH, X)
Y = np.sin(4 * X[:, 0]) + 0.3 * RNG.normal(size=36)
WIDTHS = RNG.uniform(0.1, 0.5, 36)
COMPOSITIONS = runpy.run_path(str(Path(__file__).parent / "solvers" / "compositions.py"))


def by_hand(fn, y, forward=H, lam=0.05, weights=1.0):
    c = cp.Variable(36)
    losses = fn(c if forward is None else forward @ c, y)
    stated = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, losses)) + lam * cp.norm1(L @ c)))
    stated.solve("CLARABEL")
    return stated.solution.opt_val


def assert_proved(solution, optimum):
    assert solution.converged
    assert solution.lower_bound <= optimum + 1e-7 * abs(optimum)
    assert solution.objective == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("solver", ["interior_point", "admm"])
@pytest.mark.parametrize("forward", [None, H], ids=["I", "samples"])
@pytest.mark.parametrize("name", LITERATURE)
def test_a_loss_from_the_literature_is_proved(name, forward, solver):
    kind, fn, _ = LITERATURE[name]
    y = observations(kind, Y)
    solution = ho.Problem(y, L, 0.3, forward, Custom(fn)).solve(solver)
    assert_proved(solution, by_hand(fn, y, forward, 0.3))


FORMS = {
    "arrays": lambda p, y: cp.pos(p - y - WIDTHS) + cp.multiply(WIDTHS, cp.pos(y - p) ** 2),
    "a diagonal matrix": lambda p, y: cp.abs(np.diag(WIDTHS) @ (y - p)),
    "a matrix on the right": lambda p, y: cp.abs((y - p) @ np.diag(WIDTHS)),
    "columns": lambda p, y: cp.max(cp.vstack([y - p, (p - y) / 2, 0 * y + 0.1]).T, axis=1),
    "two formulas": lambda p, y: cp.hstack([cp.abs(y - p)[:9], -cp.log(p[9:] + 3) + p[9:] ** 2]),
    "reversed twice": lambda p, y: cp.square(y[::-1] - p[::-1])[::-1],
    "two parabolas": lambda p, y: cp.maximum((y - p) ** 2, (y + WIDTHS - p) ** 2),
    "two curves": lambda p, y: cp.maximum(cp.exp(p - y), 1 + (y - p) ** 2 / 4 + (p - y) / 2),
    "a closed domain": lambda p, y: (p - y + 0.2) ** 3 + (y - p) / 10,
}


@pytest.mark.parametrize("name", FORMS)
def test_any_way_of_writing_an_elementwise_loss_is_read(name):
    problem = ho.Problem(Y, L, 0.05, H, Custom(FORMS[name]), WIDTHS)
    assert "E is elementwise" in str(problem)
    assert_proved(problem.solve("interior_point"), by_hand(FORMS[name], Y, weights=WIDTHS))


@pytest.mark.parametrize("seed", range(60))
def test_a_random_composition_of_atoms_is_never_converged_and_wrong(seed):
    word, details = COMPOSITIONS["verdict"](seed, "admm" if seed % 6 == 5 else "interior_point")
    assert word != "WRONG", details
    assert word != "unconverged" or seed % 6 == 5, details


@pytest.mark.parametrize("seed", [10280, 10888, 11320])
def test_a_start_at_the_steep_end_of_a_domain_proves_nothing_false(seed):
    word, details = COMPOSITIONS["verdict"](seed)
    assert word != "WRONG", details


def test_a_square_goes_to_fista():
    square = Custom(lambda p, y: cp.multiply(WIDTHS, (y + 1 - p) ** 2))
    expected = ho.Problem(Y + 1, L, 0.05, weights=2 * WIDTHS).solve()
    assert ho.Problem(Y, L, 0.05, loss=square).solve("fista").c == pytest.approx(expected.c)


@pytest.mark.parametrize("limits", [[], [ho.constraints.bounds(0)]], ids=["free", "bounded"])
@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_counts_with_zeros_touch_the_end_of_the_domain(seed, declared, limits):
    members = {
        "expression": lambda self, p, y: p - cp.multiply(y, cp.log(p)),
        "derivative": lambda self, p, y: 1 - y / p,
        "curvature": lambda self, p, y: y / p**2,
    }
    loss = type("Counts", (ho.losses.Smooth if declared else ho.losses.Loss,), members)()
    rates = 4 * np.maximum(np.sin(np.linspace(0, 12, 1000)), 0)
    y = np.random.default_rng(seed).poisson(rates).astype(float)
    problem = ho.Problem(y, np.diff(np.eye(1000), 2, axis=0), 20, loss=loss, constraints=limits)
    solution = problem.solve("interior_point")
    assert -1e-7 < solution.c.min() < 1e-5
    assert solution.c.sum() == pytest.approx(y.sum() - 20 * np.abs(np.diff(solution.c, 2)).sum())
    assert problem.objective(solution.c - 0.1) == np.inf


@pytest.mark.parametrize("end", [4.0, 9.0, 300.0])
def test_an_overflow_inside_the_domain_cuts_off_no_minimiser(end):
    loss = Custom(lambda p, y: cp.exp(cp.exp(2 * cp.abs(p - y))) + 1e-9 * (p + end) ** 1.5)
    y = np.linspace(-0.5, 0.5, 36)
    solution = ho.Problem(y, loss=loss).solve()
    assert solution.c == pytest.approx(y, abs=1e-4)
    assert solution.lower_bound <= loss(y, y).sum()


def test_a_loss_is_infinite_outside_its_domain():
    assert Custom(lambda p, y: cp.inv_pos(p - y))([3, 0], [1, 1]).tolist() == [0.5, np.inf]


def test_a_row_without_weight_does_not_confine_the_fit():
    loss = Custom(lambda p, y: p - cp.multiply(y, cp.log(p)))
    problem = ho.Problem(
        [2, 1, -9999, 0], [[1, -2, 1, 0], [0, 1, -2, 1]], 1, None, loss, [1, 1, 0, 0]
    )
    for solver in ("interior_point", "clarabel"):
        assert problem.solve(solver).c == pytest.approx([2, 1, 0, -1], abs=1e-3)


def test_a_smooth_loss_that_cannot_be_read_is_solved_by_its_derivatives():
    class RowByRow(ho.losses.Smooth):
        def expression(self, p, y):
            return cp.hstack([p[m] - y[m] * cp.log(p[m]) for m in range(len(y))])

        def derivative(self, p, y):
            return 1 - y / p

        def curvature(self, p, y):
            return y / p**2

        def __call__(self, p, y):
            return p - y * np.log(p)

    y, same = np.exp(Y), lambda p, y: p - cp.multiply(y, cp.log(p))
    assert_proved(ho.Problem(y, L, 0.05, H, RowByRow()).solve("interior_point"), by_hand(same, y))


def inf_convolution(p, y):
    outliers = cp.Variable(len(y))
    return cp.square(y - p - outliers) / 2 + 0.2 * cp.abs(outliers)


CONIC = {
    "is one number": lambda p, y: cp.norm(y - p),
    "one number for all": lambda p, y: cp.max(cp.abs(y - p)),
    "couples the observations": lambda p, y: cp.square(y - p - 0.5 * cp.mean(y - p)),
    "variables of its own": inf_convolution,
    "parameters of its own": lambda p, y: cp.Parameter(nonneg=True, value=2) * cp.abs(y - p) ** 1.5,
    "uses cumsum": lambda p, y: cp.square(cp.cumsum(y - p)),
}


@pytest.mark.parametrize("level", [0, 1e6])
@pytest.mark.parametrize("reason", CONIC)
def test_any_other_loss_goes_to_cvxpy_and_says_why(reason, level):
    problem = ho.Problem(Y + level, L, 0.05, H, Custom(CONIC[reason]))
    assert reason in str(problem)
    solution, optimum = problem.solve(), by_hand(CONIC[reason], Y)
    assert (solution.solver, solution.gap, solution.lower_bound) == ("CLARABEL", None, -np.inf)
    assert solution.objective == pytest.approx(optimum, rel=2e-6)
    assert problem.objective(solution.c) == pytest.approx(optimum, rel=2e-6)
    with pytest.raises(ValueError, match=reason):
        problem.solve("interior_point")


def test_the_square_root_lasso_is_a_lasso_whose_lam_follows_the_residual():
    root = ho.Problem(Y, L, 0.05, H, Custom(CONIC["is one number"])).solve()
    lasso = ho.Problem(Y, L, 0.05 * np.linalg.norm(Y - H @ root.c), H).solve()
    assert H @ root.c == pytest.approx(H @ lasso.c, abs=1e-3)


def test_a_problem_with_a_traced_loss_can_be_pickled():
    problem = ho.Problem(Y, L, 0.05, H, ho.losses.Power(1.5))
    assert pickle.loads(pickle.dumps(problem)).solve().objective == problem.solve().objective


def spoilt(value):
    return np.where(np.arange(36) == 7, value, np.exp(Y))


@pytest.mark.parametrize(
    ("fn", "y", "message"),
    [
        (lambda p, y: cp.multiply(y, cp.exp(-p)) + p, spoilt(-2), "both signs.*-2 in row 7"),
        (lambda p, y: cp.abs(y - p) / y, spoilt(-2), "both signs.*-2 in row 7"),
        (lambda p, y: cp.square(np.log(y) - p), spoilt(0), "-inf in row 7.*outside its domain"),
        (lambda p, y: cp.kl_div(y, p), spoilt(-1), "no prediction in row 7, where y is -1"),
        (lambda p, y: -cp.log(p) - cp.log(y - p), spoilt(-1), "no prediction in row 7"),
        (lambda p, y: cp.log1p((y - p) ** 2), Y, r"not convex.*log1p\(convex\)"),
        (lambda p, y: -cp.abs(y - p), Y, "not convex.*it is concave"),
        (lambda p, y: cp.abs(cp.diff(y - p)), Y, r"shape \(36,\).*single number.*\(35,\)"),
    ],
)
def test_a_bad_loss_is_refused_with_the_cause_and_the_row(fn, y, message):
    with pytest.raises(ValueError, match=message):
        ho.Problem(y, L, 0.05, H, Custom(fn))


def test_one_number_takes_no_weights():
    with pytest.raises(ValueError, match="takes no weights"):
        ho.Problem(Y, L, 0.05, H, Custom(CONIC["is one number"]), WIDTHS)


def test_a_domain_that_contradicts_a_constraint_is_infeasible():
    loss = Custom(lambda p, y: p - cp.multiply(y, cp.log(p)))
    with pytest.raises(ho.InfeasibleError, match=r"bounds.*the domain of Custom"):
        ho.Problem(
            np.exp(Y), L, 0.05, H, loss, constraints=[ho.constraints.bounds(upper=-1)]
        ).solve()
