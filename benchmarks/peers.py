"""The same problems written by hand in CVXPY, at the loosest setting that reaches the target."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import htvopt as ho
from benchmarks.measure import timed

TARGET = 1e-6
PATIENCE = 10.0  # seconds, for the first-order solvers

OPTIONS: dict[str, Callable[[float], dict[str, Any]]] = {
    "CLARABEL": lambda eps: {"tol_gap_abs": eps, "tol_gap_rel": eps, "tol_feas": eps},
    "PIQP": lambda eps: dict.fromkeys(
        ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"), eps
    ),
    "SCS": lambda eps: {"eps_abs": eps, "eps_rel": eps, "time_limit_secs": PATIENCE},
    "OSQP": lambda eps: {"eps_abs": eps, "eps_rel": eps, "max_iter": 10**7, "time_limit": PATIENCE},
}


def by_hand(problem: ho.Problem, solver: str, **options: Any) -> np.ndarray | None:
    c = cp.Variable(problem.L.shape[1])
    residual = problem.y - (c if problem.H is None else problem.H @ c)
    match problem.loss:
        case ho.losses.Huber(delta):
            misfit = cp.sum(cp.huber(residual, delta)) / 2
        case ho.losses.Quantile(q):
            misfit = cp.sum(cp.maximum(q * residual, (q - 1) * residual))
        case _:
            misfit = cp.sum_squares(residual) / 2
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(misfit + problem.lam * cp.norm1(problem.L @ c))).solve(
            solver=solver, **options
        )
    return c.value


def matched(
    problem: ho.Problem, solver: str, optimum: float
) -> tuple[Callable[[], object] | None, float]:
    """A run that comes within TARGET of the optimum, and its time; None if there is none."""
    for eps in TARGET / 10.0 ** np.arange(4):
        run = partial(by_hand, problem, solver, **OPTIONS[solver](eps))
        c, took = timed(run)
        if c is not None and problem.objective(c) <= optimum * (1 + TARGET):
            return run, took
        if solver in ("SCS", "OSQP") and took > PATIENCE:
            break
    return None, np.inf
