"""Built-in losses, and losses that are only an expression, beside Clarabel and each other."""

import math
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.special import expit

import htvopt as ho
from benchmarks import peers, workloads
from benchmarks.literature import LITERATURE, observations
from benchmarks.measure import Row, race

BUILT_IN = {
    "Logistic": ho.losses.Logistic(),
    "Poisson": ho.losses.Poisson(),
    "Huber": ho.losses.Huber(0.05),
}


def _with_outliers(p: cp.Expression, y: np.ndarray) -> cp.Expression:
    outliers = cp.Variable(len(y))
    return cp.square(y - p - outliers) / 2 + 0.05 * cp.abs(outliers)


# Each with a lam that suits it.
CONIC = {
    "square-root lasso": (lambda p, y: cp.norm(y - p), 0.01),
    "largest error": (lambda p, y: cp.max(cp.abs(y - p)), 1e-4),
    "largest tenth of the errors": (lambda p, y: cp.sum_largest(cp.abs(y - p), len(y) // 10), 0.1),
    "sum of |r|^1.5": (lambda p, y: cp.sum(cp.abs(y - p) ** 1.5), 0.01),
    "correlated noise": (lambda p, y: cp.sum_squares((y - p)[1:] - 0.5 * (y - p)[:-1]), 0.01),
    "variables for outliers": (_with_outliers, 0.01),
}


def _on_grid(name: str, lam: float) -> ho.Problem:
    """20,000 labels, counts or heights that follow the synthetic surface, on 100 x 100 vertices."""
    X, y = workloads.sample(Path(), "synthetic 20000")
    rng = np.random.default_rng(1)
    if name == "Logistic":
        y = np.where(rng.random(len(y)) < expit(3 * (y - y.mean())), 1.0, -1.0)
    elif name == "Poisson":
        y = rng.poisson(np.exp(y)).astype(float)
    mesh = ho.Mesh.regular(0, 1, (100, 100))
    L, H = ho.operators.htv(mesh), ho.operators.sample(mesh, X)
    return ho.Problem(y, L=L, H=H, lam=lam, loss=BUILT_IN[name])


def built_in(folder: Path, name: str, lam: float) -> Row:
    problem = _on_grid(name, lam)
    seconds = race({"ours": problem.solve}, rounds=5)["ours"]
    clarabel = peers.matched(problem, "CLARABEL", problem.solve(tol=1e-8).objective)[1]
    return {"loss": name, "lam": lam, "seconds": seconds, "Clarabel / ours": clarabel / seconds}


def expression(folder: Path, name: str, on_grid: bool) -> Row:
    """On that grid, or with H = I at 5,000 points. Reading the expression is part of the time."""
    kind, fn, twin = LITERATURE[name]
    base = _on_grid("Huber", 0.1) if on_grid else workloads.problem(folder, "synthetic 5000")
    lam = (0.1 if on_grid else 0.02) * (1 if kind == "reals" else 5)
    state = partial(ho.Problem, observations(kind, base.y), base.L, lam, base.H)
    tasks = {"ours": lambda: state(ho.losses.Custom(fn)).solve()}
    times = race(tasks | ({} if twin is None else {"twin": lambda: state(twin).solve()}), rounds=3)
    problem, solution = state(ho.losses.Custom(fn)), tasks["ours"]()
    clarabel = peers.matched(problem, "CLARABEL", solution.objective)[1]
    row: Row = {"loss": name, "H": "samples" if on_grid else "I", "seconds": times["ours"]}
    row |= {"gap": solution.gap or 0.0, "Clarabel / ours": clarabel / times["ours"]}
    return row | {"ours / twin": times["ours"] / times.get("twin", math.nan)}


def conic(folder: Path, name: str) -> Row:
    """A loss that goes to CVXPY, beside the same by hand at Clarabel's defaults."""
    fn, lam = CONIC[name]
    base = workloads.problem(folder, "synthetic 5000")
    state = partial(ho.Problem, base.y, base.L, lam, loss=ho.losses.Custom(fn))
    tasks = {"ours": lambda: state().solve(), "hand": partial(peers.by_hand, state(), "CLARABEL")}
    times = race(tasks, rounds=3)
    row: Row = {"loss": name, "seconds": times["ours"], "converged": str(state().solve().converged)}
    return row | {"ours / by hand": times["ours"] / times["hand"]}
