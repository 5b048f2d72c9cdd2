"""Move multipliers, within their domains, until the dual residual vanishes: sum of A_k' v_k = 0.

The least change in the metric 1 / D is  -D A (A' D A)^-1 r.  A multiplier at the edge of its domain
gets D = 0. The change is kept apart from v, so that it can be far smaller than v's last digit.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from htvopt._arrays import EPSILON, Floats, Sparse
from htvopt.solvers.certificate.restoration import Restoration
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.base import Term

Correction: TypeAlias = Callable[[Floats], Floats]
"""From a residual r to a change in all the multipliers, end to end, that about cancels it."""

_ROUNDING = 2 * EPSILON  # of the summands of A'v: what is left is as if A were rounded otherwise
_REFINEMENTS = 12  # with one factorisation; each must at least halve what is left
_REFACTORS = 3  # after multipliers have run into their edges
_SHRINK = 0.25  # of the gap, spent on moving multipliers back from their edges to give them slack
_STIFFEST = 1e8  # times the median weight, so that the factorisation keeps its digits
_AUGMENTED_SIZE = 3_000_000  # non-zeros up to which a pivoted factorisation is affordable


def balanced(
    terms: Sequence[Term],
    values: Sequence[Floats],
    duals: Sequence[Floats],
    residual: Floats,
    unit: float,
    enough: float,
    gap: float,
    hint: Correction | None = None,
    deadline: float | None = None,
) -> tuple[tuple[Floats, ...], Floats] | None:
    """Multipliers and their residual, which is mere rounding; or None if there are none nearby.

    A residual that sums to less than `enough` is refined no further. `gap` is the relative gap that
    the multipliers give as they are. With a `deadline`, nothing is factored.
    """
    multipliers = _Multipliers(terms, duals, residual, enough)
    if multipliers.is_settled or (hint is not None and multipliers.refine(hint)):
        return multipliers.result()
    if deadline is not None:
        restore = Restoration(terms, values, deadline)
        for _ in range(_REFACTORS):
            duals, residual = restore(duals, gap)
            if _Multipliers(terms, duals, residual, np.inf).is_settled:
                return tuple(duals), residual
        return None
    for shrink in (0.0, _SHRINK * gap):
        shrunk = [(1 - shrink) * v for v in duals]
        multipliers = _Multipliers(terms, shrunk, (1 - shrink) * residual, enough)
        if any(map(multipliers.refine, _corrections(terms, values, multipliers, unit))):
            return multipliers.result()
    return None


class _Multipliers:
    def __init__(
        self, terms: Sequence[Term], duals: Sequence[Floats], residual: Floats, enough: float
    ) -> None:
        self._terms, self._residual, self._enough = terms, residual, enough
        self._given = np.concatenate(duals)
        self._cuts = np.cumsum([len(v) for v in duals])[:-1]
        pairs = zip(terms, duals, strict=True)
        self._level = _ROUNDING * sum(
            t.rows.column_sizes * np.abs(v).max(initial=0) for t, v in pairs
        )
        self._change, self._left = np.zeros(len(self._given)), residual
        self.was_clipped = False

    @property
    def is_settled(self) -> bool:
        return self._misfit(self._left) <= 1 and np.abs(self._left).sum() <= self._enough

    def result(self) -> tuple[tuple[Floats, ...], Floats]:
        return self._clipped(self._given + self._change), self._left

    def refine(self, correct: Correction) -> bool:
        """Apply corrections while they help, and say whether only rounding is left."""
        self.was_clipped = False
        for count in range(_REFINEMENTS):
            with np.errstate(all="ignore"):
                try:
                    change = self._change + correct(self._left)
                except LinAlgError:
                    break
                wanted = self._given + change
                cut = np.concatenate(self._clipped(wanted)) - wanted
                parts = zip(self._terms, np.split(change + cut, self._cuts), strict=True)
                left = self._residual + sum(term.rows.transposed(part) for term, part in parts)
            self.was_clipped |= bool(cut.any())
            before, after = self._misfit(self._left), self._misfit(left)
            # A first step is kept even if clipped, since the next factor will avoid those rows.
            if after < before or (count == 0 and before > 1 and np.isfinite(after) and cut.any()):
                self._change, self._left = change + cut, left
            if self.is_settled or not after < before / 2:
                break
        return self._misfit(self._left) <= 1

    def _clipped(self, v: Floats) -> tuple[Floats, ...]:
        parts = zip(self._terms, np.split(v, self._cuts), strict=True)
        return tuple(term.project_dual(part) for term, part in parts)

    def _misfit(self, left: Floats) -> float:
        return float(np.max(np.abs(left) / np.maximum(self._level, 1e-300), initial=0.0))


def _corrections(
    terms: Sequence[Term], values: Sequence[Floats], multipliers: _Multipliers, unit: float
) -> Iterator[Correction]:
    """Ever dearer ways to solve for the change, each with the slack that is then left."""
    A = sparse.vstack([term.rows.A for term in terms], format="csr")
    norms = np.concatenate([term.rows.norms for term in terms])
    for solver in (_by_cholesky, _by_pivoting):
        try:
            factor = solver(A, norms)
            for _ in range(_REFACTORS):
                duals = multipliers.result()[0]
                D = np.concatenate(
                    [_weights(*each, unit) for each in zip(terms, values, duals, strict=True)]
                )
                yield factor(_capped(D, norms))
                if not multipliers.was_clipped:
                    break
        except (LinAlgError, MemoryError):
            continue


def _weights(term: Term, values: Floats, v: Floats, unit: float) -> Floats:
    """A move of `unit` in c uses up each multiplier's slack, unless the curvature is less."""
    inverse_curvature, slack = term.dual_metric(values, v)
    with np.errstate(all="ignore"):
        return 1 / (inverse_curvature + term.rows.norms * unit / np.maximum(slack, 0.0))


def _capped(D: Floats, norms: Floats) -> Floats:
    stiffness = D * norms**2
    usual = stiffness[np.isfinite(stiffness) & (stiffness > 0)]
    most = min(usual.max(), _STIFFEST * np.median(usual)) if len(usual) else 1.0
    return np.minimum(stiffness, most) / (most * norms**2)


def _by_cholesky(A: Sparse, norms: Floats) -> Callable[[Floats], Correction]:
    system = NormalEquations(A)

    def factor(D: Floats) -> Correction:
        system.factor(D)
        return system.balance

    return factor


def _by_pivoting(A: Sparse, norms: Floats) -> Callable[[Floats], Correction]:
    if A.nnz > _AUGMENTED_SIZE:
        raise MemoryError
    system = AugmentedSystem(A, norms, 1.0)

    def factor(D: Floats) -> Correction:
        system.factor(D)
        return system.balance

    return factor
