"""The classic problems of the generalized LASSO, beside the same written by hand in CVXPY."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy import sparse
from sklearn.linear_model import Lasso

import htvopt as ho
from benchmarks.measure import Row, peak_gigabytes, race, timed
from benchmarks.peers import OPTIONS, TARGET, TIME_LIMITS
from benchmarks.workloads import photograph

_PATIENCE = 20.0  # seconds, for the solvers that take a limit


def wide(folder: Path, kind: str) -> Row:
    """200 observations of 5,000 features, at a twentieth of the lasso's lam_max."""
    rng, n = np.random.default_rng(1), 5000
    X, truth = rng.normal(size=(200, n)), np.zeros(n)
    truth[1000:1020] = 1.0 if kind == "fused lasso" else rng.normal(0, 2, 20)
    y = X @ truth + rng.normal(size=200)
    lam, identity = np.abs(X.T @ y).max() / 20, sparse.eye_array(n)
    statement, penalty = {
        "lasso": ({"L": identity}, cp.norm1),
        "fused lasso": ({"L": ho.operators.difference(n)}, cp.tv),
        "group lasso": (
            {"penalties": [ho.penalties.Group(identity, 10, lam)]},
            lambda c: cp.sum(cp.norm(cp.reshape(c, (n // 10, 10), "C"), axis=1)),
        ),
    }[kind]
    row = _beside_clarabel(
        kind,
        lambda: ho.Problem(y, H=X, lam=lam, **statement),
        lambda c: cp.sum_squares(X @ c - y) / 2 + lam * penalty(c),
    )
    row["scikit-learn (s)"] = math.nan
    if kind == "lasso":  # its tol bounds a duality gap, relative to |y|^2
        tol = TARGET * ho.Problem(y, identity, lam, X).solve().objective / (y @ y)
        theirs = Lasso(lam / len(y), fit_intercept=False, tol=tol, max_iter=10**6)
        row["scikit-learn (s)"] = race({"fit": lambda: theirs.fit(X, y)}, 3)["fit"]
    return row


def isotropic(folder: Path) -> Row:
    side = 256
    y = photograph(side).ravel() + np.random.default_rng(0).normal(0, 0.1, side**2)
    along = sparse.vstack([ho.operators.difference(side), sparse.csr_array((1, side))])
    identity = sparse.eye_array(side)
    G = sparse.vstack([sparse.kron(along, identity), sparse.kron(identity, along)], format="csr")
    pairs = G[np.arange(2 * side**2).reshape(2, -1).T.ravel()]
    return _beside_clarabel(
        "isotropic TV",
        lambda: ho.Problem(y, penalties=[ho.penalties.Group(pairs, 2, 0.1)]),
        lambda c: (
            cp.sum_squares(c - y) / 2
            + 0.1 * cp.sum(cp.norm(cp.reshape(G @ c, (2, side**2), "C"), axis=0))
        ),
    ) | {"scikit-learn (s)": math.nan}


def trend(folder: Path, order: int, lam: float) -> Row:
    """Each peer's seconds, or how far above the optimum it ends if it never comes within 1e-6."""
    x = np.linspace(-6, 6, 5000)
    y = 1.5 * np.sin(x) + np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.2, len(x))
    problem = ho.Problem(y, ho.operators.difference(len(x), order), lam)
    solution = problem.solve()
    row: Row = {"order": order, "lam": lam, "seconds": race({"": problem.solve}, 3)[""]}
    row["gap"] = solution.gap or 0.0

    def objective(c: cp.Expression) -> cp.Expression:
        return cp.sum_squares(c - y) / 2 + lam * cp.norm1(problem.L @ c)

    for solver in OPTIONS:
        seconds, excess = _matched(problem, objective, solver, solution.objective)
        short = f"{excess:.1g} above" if math.isfinite(excess) else "fails"
        row[solver] = f"{seconds:.2g} s" if excess <= TARGET else short
    return row


def _beside_clarabel(
    name: str, state: Callable[[], ho.Problem], objective: Callable[[cp.Expression], cp.Expression]
) -> Row:
    solution = state().solve()
    seconds, memory = race({"ours": lambda: state().solve()}, 3)["ours"], peak_gigabytes()
    theirs, excess = _matched(state(), objective, "CLARABEL", solution.objective)
    row: Row = {"work": name, "seconds": seconds, "gap": solution.gap or 0.0, "GB": memory}
    return row | {"Clarabel / ours": theirs / seconds if excess <= TARGET else math.inf}


def _matched(
    problem: ho.Problem,
    objective: Callable[[cp.Expression], cp.Expression],
    solver: str,
    optimum: float,
) -> tuple[float, float]:
    """The seconds and the relative excess at the loosest tolerance that is enough, or the best."""
    limit = {TIME_LIMITS[solver]: _PATIENCE} if solver in TIME_LIMITS else {}
    best = math.inf, math.inf
    for eps in TARGET / 100.0 ** np.arange(3):
        c = cp.Variable(problem.L.shape[1])
        solve = cp.Problem(cp.Minimize(objective(c))).solve
        try:
            with warnings.catch_warnings(action="ignore"):
                seconds = timed(partial(solve, solver, **OPTIONS[solver](eps), **limit))[1]
        except cp.SolverError:
            continue
        if c.value is not None and (excess := problem.objective(c.value) / optimum - 1) < best[1]:
            best = seconds, excess
        if best[1] <= TARGET or (limit and seconds > _PATIENCE / 2):
            break
    return best
