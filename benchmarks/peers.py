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
TIME_LIMITS = {"SCS": "time_limit_secs", "OSQP": "time_limit"}  # first-order solvers need one

OPTIONS: dict[str, Callable[[float], dict[str, Any]]] = {
    "CLARABEL": lambda eps: {"tol_gap_abs": eps, "tol_gap_rel": eps, "tol_feas": eps},
    "PIQP": lambda eps: dict.fromkeys(
        ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"), eps
    ),
    "SCS": lambda eps: {"eps_abs": eps, "eps_rel": eps},
    "OSQP": lambda eps: {"eps_abs": eps, "eps_rel": eps, "max_iter": 10**7},
}


def by_hand(problem: ho.Problem, solver: str, **options: Any) -> np.ndarray | None:
    c = cp.Variable(problem.L.shape[1])
    prediction = c if problem.H is None else problem.H @ c
    residual = problem.y - prediction
    match problem.loss:
        case ho.losses.Huber(delta):
            misfit = cp.sum(cp.huber(residual, delta)) / 2
        case ho.losses.Quantile(q):
            misfit = cp.sum(cp.maximum(q * residual, (q - 1) * residual))
        case ho.losses.Logistic():
            misfit = cp.sum(cp.logistic(-cp.multiply(problem.y, prediction)))
        case ho.losses.Poisson():
            misfit = cp.sum(cp.exp(prediction)) - problem.y @ prediction
        case ho.losses.Custom(fn):
            misfit = cp.sum(fn(prediction, problem.y))
        case _:
            misfit = cp.sum_squares(residual) / 2
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(misfit + problem.lam * cp.norm1(problem.L @ c))).solve(
            solver=solver, **options
        )
    return c.value


def matched(
    problem: ho.Problem, solver: str, optimum: float, patience: float = 10.0
) -> tuple[Callable[[], object] | None, float]:
    """A run that comes within TARGET of the optimum, and its time; None if there is none.

    A first-order solver gives up after `patience` seconds.
    """
    limit = {TIME_LIMITS[solver]: patience} if solver in TIME_LIMITS else {}
    for eps in TARGET / 10.0 ** np.arange(4):
        run = partial(by_hand, problem, solver, **OPTIONS[solver](eps), **limit)
        try:
            c, took = timed(run)
        except cp.SolverError:
            break
        if c is not None and problem.objective(c) <= optimum + TARGET * abs(optimum):
            return run, took
        if limit and took > patience:
            break
    return None, np.inf
