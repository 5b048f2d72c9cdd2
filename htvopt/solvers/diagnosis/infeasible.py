"""Raise InfeasibleError only with a checked proof.

In conic form the constraints say b - A x in K. By Farkas' lemma they contradict each other if some
z in the dual cone has A'z = 0 and b . z < 0. Clarabel proposes z, and everything is checked here.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from htvopt._arrays import EPSILON, Floats
from htvopt._errors import InfeasibleError
from htvopt._lazy import cvxpy as cp
from htvopt.solvers.certificate.balance import balanced
from htvopt.solvers.conic.form import values_of
from htvopt.solvers.conic.interrupts import interruptibly
from htvopt.solvers.conic.scaling import rescaled_condition
from htvopt.terms.base import Term
from htvopt.terms.model import Model
from htvopt.terms.rows import Rows

_MARGIN = 1e-10  # of the sizes in b . z, by which it must be negative
_IDLE = (1e-6, 0.0)  # of the largest multiplier: smaller ones are first taken to play no part
_INSIDE = 1e-6  # the share by which a multiplier is pulled into its cone, to give it slack


def check_feasible(model: Model) -> None:
    if _is_contradictory(model):
        domains = [f"the domain of {t.loss!r}" for t in model.observations if t.domain is not None]
        names = ", ".join(filter(None, [model.constraint_names, *domains]))
        raise InfeasibleError(
            f"the constraints are infeasible: no c satisfies {names}. Relax or drop one."
        )


@dataclass(frozen=True, eq=False)
class _DualCone(Term):
    """CVXPY's order of rows: equalities, inequalities, second-order cones, and then the rest.

    The rest get no multiplier. A cone's head is free if it is a constant, as a radius is.
    """

    dims: Any

    def project_dual(self, v: Floats) -> Floats:
        z, (heads, _, first, end) = v.copy(), self._layout()
        z[self.dims.zero : first] = np.maximum(z[self.dims.zero : first], 0.0)
        z[end:] = 0.0
        tails = self._tails(z)
        z[heads] = np.where(self.rows.sizes[heads] == 0, tails, np.maximum(z[heads], tails))
        return z

    def dual_slack(self, v: Floats) -> Floats:
        slack, (heads, group, first, end) = np.abs(v), self._layout()
        slack[: self.dims.zero] = np.inf
        inside = np.where(self.rows.sizes[heads] == 0, v[heads], v[heads] - self._tails(v))
        slack[first:end], slack[end:] = inside[group], 0.0
        return slack

    def _tails(self, z: Floats) -> Floats:
        heads, group, first, end = self._layout()
        squares = z**2
        squares[heads] = 0.0
        return np.sqrt(np.bincount(group, squares[first:end], len(heads)))

    def _layout(self) -> tuple[np.ndarray, np.ndarray, int, int]:
        sizes, first = np.array(self.dims.soc, dtype=int), self.dims.zero + self.dims.nonneg
        heads = first + np.cumsum(sizes) - sizes
        return heads, np.arange(len(sizes)).repeat(sizes), first, first + sizes.sum()


def _is_contradictory(model: Model) -> bool:
    x = cp.Variable(model.n)
    stated = [
        rescaled_condition(condition, x)[0]
        for term in model.conditions
        if term.rows.has_entries
        for condition in term.conditions(model.unit * values_of(term, x))
    ]
    search = cp.Problem(cp.Minimize(0), stated)
    try:
        data, chain, _ = search.get_problem_data("CLARABEL", solver_opts={})
        raw = interruptibly(lambda: chain.solve_via_data(search, data, False, False, {}))
    except (cp.SolverError, ValueError):  # constraints without a variable cannot be stated
        return False
    A, b, z = sparse.csr_array(data["A"]), data["b"], np.array(raw.z)
    A.eliminate_zeros()
    if not (np.isfinite(z).all() and np.sum(b * z) < 0):
        return False
    cone = _DualCone(Rows(A), data["dims"])
    # The limits themselves were rounded at the level of the user's values.
    rounding = (
        _MARGIN * np.abs(b)
        + (_MARGIN + 2 * EPSILON * abs(model.offset) / model.unit) * cone.rows.sizes
    )
    z /= np.abs(z).max()
    for idle in _IDLE:
        guess = cone.project_dual(np.where(np.abs(z) > idle, z, 0.0))
        found = balanced([cone], [b], [guess], cone.rows.transposed(guess), 1.0, np.inf, _INSIDE)
        if found is not None and np.sum(b * found[0][0] + rounding * np.abs(found[0][0])) < 0:
            return True
    return False
