"""Solve several small folds as one problem.

On a small problem nearly all of a solve's time is overhead. The folds share no unknown, so the sum
of their objectives has the same minimisers, and pays that overhead once.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Sparse
from htvopt.estimators.folds import FoldFit, Score
from htvopt.estimators.passes import forgiving_path
from htvopt.problem import Problem
from htvopt.solvers import Solution

_MOST_ENTRIES = 15_000  # of all the L and H; up to here a batch is about three times as quick
_MOST_ROWS, _MOST_FEATURES = 2_000, 4  # beyond which a mesh is not built just to see its size


def batch_size(fit: FoldFit, tension: float) -> int:
    """How many folds like this one are best solved together."""
    is_plain = fit.solver == "auto" and fit.settings.loss.is_least_squares and not tension
    if not is_plain or len(fit.fold.train) > _MOST_ROWS or len(fit.metric) > _MOST_FEATURES:
        return 1
    problem = fit.design.problem
    if problem.constraints or problem.penalties:
        return 1
    return max(_MOST_ENTRIES // (problem.L.nnz + _forward_map(problem).nnz), 1)


def batch_scores(fits: Sequence[FoldFit], lams: Floats, tension: float) -> list[list[Score]]:
    """For each fit, its `scores`."""
    if len(fits) == 1 or any(batch_size(fit, tension) == 1 for fit in fits):
        return [fit.scores(lams, tension) for fit in fits]
    problems = [fit.design.problem for fit in fits]
    joint = Problem(
        np.concatenate([each.y for each in problems]),
        sparse.block_diag([each.L for each in problems], format="csr"),
        H=sparse.block_diag([_forward_map(each) for each in problems], format="csr"),
        loss=problems[0].loss,
        weights=np.concatenate([each.weights for each in problems]),
    )
    joint_path = forgiving_path(joint, lams, "interior_point", fits[0].tol)
    by_fold = zip(*(_parts(solution, problems) for solution in joint_path), strict=True)
    return [fit.judge(fit.design, path) for fit, path in zip(fits, by_fold, strict=True)]


def _forward_map(problem: Problem) -> Sparse:
    return sparse.eye_array(len(problem.y), format="csr") if problem.H is None else problem.H


def _parts(joint: Solution | None, problems: Sequence[Problem]) -> list[Solution | None]:
    """The joint solution with only each problem's own c and dual."""
    if joint is None:
        return [None] * len(problems)
    rows, columns = np.cumsum([each.L.shape for each in problems[:-1]], axis=0).T
    pieces = zip(np.split(joint.c, columns), np.split(joint.dual, rows), strict=True)
    return [replace(joint, c=c, dual=dual) for c, dual in pieces]
