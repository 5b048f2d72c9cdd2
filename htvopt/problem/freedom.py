"""Degrees of freedom: the sum of d(prediction_m) / d(y_m), by which a fit follows its data.

Near a solution, flat rows of L stay flat, touched limits stay touched, and every other row is a
parabola with some curvature D. The predictions then respond to the data as a weighted least-squares
fit does, and the degrees of freedom are the trace of its hat matrix (Tibshirani and Taylor, Ann.
Statist. 40, 2012).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from htvopt._arrays import Floats, Mask, Sparse, scale_rows
from htvopt.solvers import Solution
from htvopt.solvers.certificate.gap import Certifier
from htvopt.solvers.fista.engine import Fista
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.base import Block, Term
from htvopt.terms.elementwise.arcs import Arc
from htvopt.terms.model import Model
from htvopt.terms.rows import Rows
from htvopt.terms.sets import L1Ball

_EXACT_SIZE = 800  # vertices, up to which dense decompositions take about a second
_EXACT_GAP = 1e-5  # up to which a solution tells its creases surely enough to count them
_PROBES = 16  # Hutchinson's; the standard error is then at most sqrt(2 df / 16)
_LEAST_GAP = 1e-12  # no solver's noise is smaller than this stands for
_STIFFEST = 1e12  # times the data, so that a Cholesky factor keeps some digits
_ON_A_LINE = 3  # entries in a row, at most: a long chain needs stiffer rows, and pivoting is cheap
_RANK = 1e-10  # singular values of rows with norm 1, below which they count as dependent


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
    if gap <= _EXACT_GAP and (count := _by_counting_rows(model, solution)) is not None:
        return count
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
    if model.n > _EXACT_SIZE or gap > _EXACT_GAP or solution.active is None:
        return _estimate(A, (curvature + hold) / stiffness, observed)
    pinned = hold > stiffness
    pinned[: len(model.L)] = ~solution.active & (lam > 0)
    return _count(A.toarray(), curvature, pinned, observed)


def _by_counting_rows(model: Model, solution: Solution) -> float | None:
    """For plain denoising, each flat row takes one degree away, if the rows are independent.

    They are if no two begin in one column, as differences of any order do not. That needs no
    arithmetic, which would lose all its digits on a long row of high differences.
    """
    if solution.active is None or not solution.lam or Fista.objection(model):
        return None
    flat = model.L.A[~solution.active]
    leading = flat.indices[flat.indptr[:-1][np.diff(flat.indptr) > 0]]
    return float(model.n - len(leading)) if len(np.unique(leading)) == len(leading) else None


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


def _count(A: Floats, curvature: Floats, pinned: Mask, observed: Mask) -> float:
    free = _null_space(A[pinned & ~observed])
    # An observation on the kink of its loss is fitted exactly, and so takes one whole degree.
    rest = free @ _null_space(A[pinned & observed] @ free)
    on = curvature > 0
    weighted = np.sqrt(curvature[on])[:, None] * A[on] @ rest
    basis = linalg.orth(weighted, _RANK) if weighted.size else weighted
    return float(free.shape[1] - rest.shape[1] + np.round(np.sum(basis[observed[on]] ** 2), 9))


def _null_space(A: Floats) -> Floats:
    if not A.size:
        return np.eye(A.shape[1])
    _, sizes, directions = linalg.svd(linalg.qr(A, mode="r")[0][: A.shape[1]])
    return directions[np.sum(sizes > _RANK) :].T


def _estimate(A: Sparse, D: Floats, observed: Mask) -> float:
    n = A.shape[1]
    system: NormalEquations | AugmentedSystem
    if n > _EXACT_SIZE and np.diff(A.indptr).max() <= _ON_A_LINE:
        system, D = AugmentedSystem(A, np.ones(A.shape[0]), 1.0), np.minimum(D, _STIFFEST**2)
    else:
        system, D = NormalEquations(A), np.minimum(D, _STIFFEST)
    system.factor(D)
    root, rng, total = np.sqrt(D) * observed, np.random.default_rng(0), 0.0
    for _ in range(_PROBES):
        probe = root * rng.choice([-1.0, 1.0], len(D))
        total -= np.sum(probe * (A @ system.step(probe, np.zeros(len(D)))[0]))
    return float(total / _PROBES)
