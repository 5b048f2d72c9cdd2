"""Degrees of freedom: the sum of d(prediction_m) / d(y_m), by which a fit follows its data.

Near a solution, flat rows of L stay flat, touched limits stay touched, and every other row is a
parabola with some curvature D. The predictions then respond to the data as a weighted least-squares
fit does, and the degrees of freedom are the trace of its hat matrix (Tibshirani and Taylor, Ann.
Statist. 40, 2012).
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Mask, Sparse, scale_rows
from htvopt.problem.rank import OutOfReachError, column_space, rank
from htvopt.solvers import Solution
from htvopt.solvers.certificate.gap import Certifier
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.base import Block, Term
from htvopt.terms.elementwise.arcs import Arc
from htvopt.terms.model import Model
from htvopt.terms.rows import Rows
from htvopt.terms.sets import L1Ball

_EXACT_GAP = 1e-5  # up to which a solution tells its creases surely enough to count them
_SHARP_GAP = 1e-6  # the same among many vertices, over which a looser one smears each crease
_SMALL = 800  # vertices, up to which neither that smear nor the length of a line matters
_PROBES = 16  # Hutchinson's; the standard error is then at most sqrt(2 df / 16)
_LEAST_GAP = 1e-12  # no solver's noise is smaller than this stands for
_STIFFEST = 1e12  # times the data, so that a Cholesky factor keeps some digits
_ON_A_LINE = 3  # entries in a row, at most: a long chain needs stiffer rows, and pivoting is cheap
_LEAK = 0.01  # of sqrt(df); the bias at order 4 is eight leaks, or a quarter of the standard error


class _WeightedRows(NamedTuple):
    """Rows of norm 1, and how each resists a small move of c."""

    A: Sparse
    curvature: Floats  # of the parabola on which a row lies
    hold: Floats  # of a kink or a limit near a row: the curvature that a barrier would give it
    observed: Mask

    @classmethod
    def of(cls, rows: Rows, curvature: Any, hold: Any, observed: bool = False) -> "_WeightedRows":
        squares, A = rows.norms**2, scale_rows(rows.A, 1 / rows.norms)
        return cls(A, curvature * squares, hold * squares, np.full(len(rows), observed))


def degrees_of_freedom(model: Model, solution: Solution) -> float:
    c, lam = model.unknowns(solution.c, solution.coefficients), solution.lam
    size = Certifier(model).size(c, lam) or 1.0
    gap = max(_EXACT_GAP if solution.gap is None else solution.gap, _LEAST_GAP)
    mu = gap * size / sum(len(term.rows) for term in model.terms(lam))  # the barrier for this gap
    parts = [_creases(model.L, solution, mu)]
    for term in model.terms(lam)[1:]:
        parts += _weighted_rows(term, term.rows(c), mu, term in model.observations)
    matrices, *fields = zip(*parts, strict=True)
    A = sparse.vstack(matrices, format="csr")
    curvature, hold, observed = map(np.concatenate, fields)

    A, squares = _in_even_units(A, observed)
    curvature, hold = curvature * squares, hold * squares

    # A loss without curvature is given the one that would spend the objective on the data's spread.
    stiffness = curvature[observed].sum() or size / (model.spread or model.unit) ** 2
    stiffness /= model.n
    enough = _EXACT_GAP if model.n <= _SMALL else _SHARP_GAP
    obstacle = f"a count needs a solution with its creases and a gap of {enough:g} or less"
    if gap <= enough and solution.active is not None:
        decided = hold / stiffness
        decided[: len(model.L)] = np.where(~solution.active & (lam > 0), np.inf, 0.0)
        try:
            return _count(A, curvature / stiffness, decided, observed)
        except OutOfReachError as error:
            obstacle = str(error)
    if (estimate := _estimate(A, (curvature + hold) / stiffness, observed)) is None:
        raise ValueError(
            "degrees_of_freedom has no estimate, because the flat rows are too ill-conditioned, "
            f"as long runs of high differences are, and {obstacle}."
        )
    return estimate


def _in_even_units(A: Sparse, observed: Mask) -> tuple[Sparse, Floats]:
    """Rescale the values that no penalty compares, such as a regression's coefficients.

    Also gives the squared norms that the rows then had, before they were scaled back to 1.
    """
    widths = np.diff(A.indptr)
    compared = (
        np.bincount(A.indices[(~observed & (widths > 1)).repeat(widths)], minlength=A.shape[1]) > 0
    )
    if compared.all():
        return A, np.ones(A.shape[0])
    sizes = abs(A[observed]).max(axis=0).toarray().ravel()
    rows = Rows(A @ sparse.diags_array(1 / np.where(compared | (sizes == 0), 1.0, sizes)))
    return scale_rows(rows.A, 1 / rows.norms).sorted_indices(), rows.norms**2


def _creases(L: Rows, solution: Solution, mu: float) -> _WeightedRows:
    """A row of L is held by how far its multiplier is from -lam and from lam."""
    below, above = (solution.lam + solution.dual) ** 2, (solution.lam - solution.dual) ** 2
    return _WeightedRows.of(L, 0.0, below * above / (mu * (below + above)) if solution.lam else 0.0)


def _weighted_rows(
    term: Term, values: Floats, mu: float, observed: bool
) -> Iterator[_WeightedRows]:
    if isinstance(term, L1Ball):
        # Once it is spent, flat rows stay flat, and the signed sum of the others stays fixed.
        if np.abs(values).sum() >= (1 - _EXACT_GAP) * term.bound:
            yield _of_block(term.rows, values, Block(0.0, -np.inf, np.inf), mu, False)
            total = sparse.csr_array(np.sign(values)[None] @ term.rows.A)
            yield _WeightedRows.of(Rows(total), 0.0, np.inf)
    elif (blocks := term.blocks()) is not None:
        for block in blocks:
            yield _of_block(_some(term.rows, block.rows), values[block.rows], block, mu, observed)
        for arc in term.arcs():
            yield _of_arc(_some(term.rows, arc.rows), values[arc.rows], arc, observed)
    else:
        raise ValueError(
            "degrees_of_freedom takes no custom piece, no Group penalty and no lipschitz "
            "constraint in d > 1."
        )


def _some(rows: Rows, chosen: Any) -> Rows:
    return rows if isinstance(chosen, slice) else Rows(rows.A[chosen])


@np.errstate(all="ignore")
def _of_arc(rows: Rows, values: Floats, arc: Arc, observed: bool) -> _WeightedRows:
    is_on = (arc.span.lower <= values) & (values <= arc.span.upper)
    curvature = np.where(is_on, arc.jet(np.clip(values, *arc.span)).curvature, 0.0)
    is_pinned = np.isinf(curvature)
    hold = np.where(is_pinned, np.inf, 0.0)
    return _WeightedRows.of(rows, np.where(is_pinned, 0.0, curvature), hold, observed)


def _of_block(rows: Rows, values: Floats, block: Block, mu: float, observed: bool) -> _WeightedRows:
    distance, inverse_curvature = values - block.b, np.full(len(values), block.inverse_curvature)
    with np.errstate(all="ignore"):
        slope, live = distance / inverse_curvature, np.less(block.lower, block.upper)
        curved = (inverse_curvature > 0) & (block.lower <= slope) & (slope < block.upper)
        hold = np.where(live & (inverse_curvature == 0), mu / distance**2, 0.0)
        return _WeightedRows.of(rows, np.where(curved, 1 / inverse_curvature, 0.0), hold, observed)


def _count(A: Sparse, curvature: Floats, hold: Floats, observed: Mask) -> float:
    """Curvatures and holds are relative to the data's."""
    # Where a smooth fit touches a limit, its neighbours nearly do. They keep their finite hold,
    # which is nothing beside what it takes to bend the fit there.
    pinned = hold > np.where(observed, 1.0, _STIFFEST)
    D = np.where(pinned, 0.0, curvature + np.where(hold > 1, hold, 0.0))
    curved, flat = D > 0, pinned & ~observed
    if not np.any(curved & ~observed):  # the hat matrix is a projection, whose trace is its rank
        with suppress(OutOfReachError):
            taken = rank(A[flat])
            return float(rank(A[pinned | curved]) - taken)
    basis = np.linalg.qr(np.sqrt(D[curved])[:, None] * column_space(A[curved], A[pinned]))[0]
    # An observation on the kink of its loss is fitted exactly, and so takes one whole degree.
    fitted = rank(A[pinned]) - rank(A[flat]) if np.any(pinned & observed) else 0
    digits = 9 if curvature[~observed].any() else 0  # only a curved penalty leaves fractions
    return float(fitted + np.round(np.sum(basis[observed[curved]] ** 2), digits))


def _estimate(A: Sparse, D: Floats, observed: Mask) -> float | None:
    if A.shape[1] <= _SMALL or np.diff(A.indptr).max() > _ON_A_LINE:
        estimate = _hutchinson(NormalEquations(A), _STIFFEST, A, D, observed)
        if estimate is not None:
            return estimate
    return _hutchinson(AugmentedSystem(A, np.ones(len(D)), 1.0), _STIFFEST**2, A, D, observed)


def _hutchinson(
    system: NormalEquations | AugmentedSystem, stiffest: float, A: Sparse, D: Floats, observed: Mask
) -> float | None:
    """None if the rows that should be stiffer than the system can bear give way.

    Their energy, the leak, is the rate at which the trace falls with the log of their stiffness.
    """
    capped, D = stiffest < D, np.minimum(D, stiffest)
    system.factor(D)
    root, rng, trace, leak = np.sqrt(D) * observed, np.random.default_rng(0), 0.0, 0.0
    for _ in range(_PROBES):
        probe = root * rng.choice([-1.0, 1.0], len(D))
        response = A @ system.step(probe, np.zeros(len(D)))[0]
        trace -= np.sum(probe * response) / _PROBES
        leak += stiffest * np.sum(response[capped] ** 2) / _PROBES
    return float(trace) if leak <= _LEAK * np.sqrt(max(trace, 1.0)) else None
