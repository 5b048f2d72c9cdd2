"""Who takes part in a default cross-check, and how many iterations the slow ones get.

A budget is counted in products with an entry of a sparse matrix, so it repeats from run to run.
"""

import math
from typing import NamedTuple

from scipy import sparse

from htvopt.solvers.auto import GENERAL_SOLVER
from htvopt.solvers.fista.engine import Fista
from htvopt.solvers.interior_point.engine import InteriorPointEngine, step_cost
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.model import Model

_SPLITTING = ("admm", "SCS", "OSQP")
_SPLITTING_SIZE = (
    10_000  # non-zeros up to which these join a native solver; beyond, they only trail
)
_NEWTON_STEPS = 120  # which the slow solvers share; Clarabel takes about as long
_LITTLE = (
    2e8  # a third of a second, which a solver may add on a small problem if it is nearly there
)
NEARLY_THERE = 1e-2  # the gap
# An iteration of a splitting method passes over each entry this often, beside its solve with the
# factor. ADMM's spends this much in Python, and five times that if a prox is a root.
_PER_ENTRY, _IN_PYTHON, _WITH_ROOTS = 20, 5e4, 5


class IterationBudget(NamedTuple):
    """Counts of iterations: for every run, and for one that is then nearly there."""

    first: int
    further: int


def line_up(model: Model) -> dict[str, IterationBudget | None]:
    """The solvers in order. Those without a budget take few iterations, and run to their end."""
    model.require_entries("a cross-check, whose solvers factor a matrix,")
    A = sparse.vstack([term.rows.A for term in model.terms(0.0)], format="csr")
    names = [kind.name for kind in (Fista, InteriorPointEngine) if not kind.objection(model)]
    if names and A.nnz > _SPLITTING_SIZE:
        names.append(GENERAL_SOLVER)
    else:
        names += [_SPLITTING[0], GENERAL_SOLVER, *_SPLITTING[1:]]

    factor = NormalEquations(A).cost
    splitting = _PER_ENTRY * A.nnz + 4 * math.sqrt(model.n * factor)
    has_roots = any(term.arcs() for term in model.observations)
    costs = dict.fromkeys(_SPLITTING, splitting) | {Fista.name: Fista.cost_of(model)}
    costs["admm"] += _IN_PYTHON * (_WITH_ROOTS if has_roots else 1)
    share = _NEWTON_STEPS * step_cost(A, factor) / max(len(costs.keys() & names), 1)
    further = _LITTLE if share < _LITTLE else 0.0
    return {
        name: IterationBudget(*(math.ceil(each / costs[name]) for each in (share, further)))
        if name in costs
        else None
        for name in names
    }
