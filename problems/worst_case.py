"""Charge for the steepest slope, with a penalty that is written in CVXPY.

    minimise  ||y - c||^2 / 2 + lam ||L c||_1 + t max |f'|

The data are those of `trend_filtering`. A custom penalty is solved by CVXPY, and has no duality
gap.
"""

from dataclasses import replace

import cvxpy as cp

import htvopt as ho
from problems import trend_filtering
from problems._case import Case


def build(size: int = 200, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, each a vertex."""
    case = trend_filtering.build(size, seed)
    G = ho.operators.gradient(case.mesh)

    def steepest(c: cp.Expression) -> cp.Expression:
        return 0.1 * cp.norm_inf(G @ c)

    return replace(case, problem=case.problem.replace(penalties=[ho.penalties.Custom(steepest)]))
