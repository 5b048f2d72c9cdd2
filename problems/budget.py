"""Fit as closely as a budget of bending allows.

    minimise  ||y - c||^2 / 2   subject to  ||L c||_1 <= b

The data are those of `trend_filtering`, and b is the HTV of their truth. The constraint's
multiplier is the lam at which the penalised problem has the same solution.
"""

from dataclasses import replace

import htvopt as ho
from problems import trend_filtering
from problems._case import Case


def build(size: int = 200, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, each a vertex."""
    case = trend_filtering.build(size, seed)
    budget = ho.constraints.budget(case.problem.L, ho.CPWL(case.mesh, case.truth).htv())
    return replace(case, problem=case.problem.replace(lam=0, constraints=[budget]))
