"""Degrees of freedom: the sum of d(prediction_m) / d(y_m), by which a fit follows its data.

Near a solution, flat rows of L stay flat, touched limits stay touched, and every other row is a
parabola with some curvature D. The predictions then respond to the data as a weighted least-squares
fit does, and the degrees of freedom are the trace of its hat matrix (Tibshirani and Taylor, Ann.
Statist. 40, 2012).
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from htvopt._arrays import Floats, Mask, Sparse, scale_rows
from htvopt.solvers import Solution
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.base import Block
from htvopt.terms.misfits import SmoothMisfit
from htvopt.terms.model import Model
from htvopt.terms.rows import Rows, dense_rows
from htvopt.terms.sets import Budget

_EXACT_SIZE = 800  # vertices, up to which dense decompositions take about a second
_EXACT_GAP = 1e-5  # up to which a solution tells its creases surely enough to count them
_PROBES = 16  # Hutchinson's; the standard error is then at most sqrt(2 df / 16)
_LEAST_GAP = 1e-12  # no solver's noise is smaller than this stands for
_STIFFEST = 1e12  # times the data, so that a Cholesky factor keeps some digits
_ON_A_LINE = 3  # entries in a row, at most: a long chain needs stiffer rows, and pivoting is cheap
_RANK = 1e-10  # singular values of rows with norm 1, below which they count as dependent


def degrees_of_freedom(model: Model, solution: Solution) -> float:
    c, terms = solution.c - model.offset, model.terms(solution.lam)
    sides = sum(len(term.rows) for term in terms)
    gap = max(_EXACT_GAP if solution.gap is None else solution.gap, _LEAST_GAP)
    mu = gap * (abs(solution.objective) or 1.0) / sides
    parts = [(model.L, _crease_curvature(solution, mu), False), *_other_rows(model, c, mu)]
    A = sparse.vstack([rows.A for rows, *_ in parts], format="csr")
    norms = np.concatenate([rows.norms for rows, *_ in parts])
    D = np.concatenate([D for _, D, _ in parts]) * norms**2
    observed = np.concatenate([np.full(len(rows), seen) for rows, _, seen in parts])
    A = scale_rows(A, 1 / norms)

    # The curvature that the whole objective would have if it were spent on bending the data.
    smooth = [term.softness(term.rows(c)) for term in model.observations]
    usual = abs(solution.objective) / (model.n * (model.spread or model.unit) ** 2) or 1.0
    if all(np.all(each) for each in smooth):
        usual = float(D[observed].sum()) / model.n or usual
    if model.n > _EXACT_SIZE or gap > _EXACT_GAP or solution.active is None:
        return _estimate(A, D / usual, observed)
    curved = np.concatenate([np.zeros(len(model.L)), *_own_curvature(model, c)]) * norms**2
    pinned = (usual < D) & (curved == 0)
    pinned[: len(model.L)] = ~solution.active & (solution.lam > 0)
    return _count(A.toarray(), curved, pinned, observed)


def _crease_curvature(solution: Solution, mu: float) -> Floats:
    """That of the barrier which the solution's gap corresponds to."""
    lam, u = solution.lam, solution.dual
    below, above = (lam + u) ** 2, (lam - u) ** 2
    return below * above / (mu * (below + above)) if lam > 0 else np.zeros(len(u))


def _blocks(model: Model, c: Floats) -> Iterator[tuple[Rows, Floats, Block, bool]]:
    """Each block of rows other than L's, with its values, and whether it is observed."""
    for term in model.terms(0.0)[1:]:
        values, seen = term.rows(c), term in model.observations
        if isinstance(term, SmoothMisfit):
            free = term.weighted(np.inf)
            yield term.rows, values, Block(values, -free, free, term.softness(values)), seen
        elif isinstance(term, Budget):
            yield from _budget(term, values)
        else:
            blocks = term.blocks()
            if blocks is None:
                raise ValueError(
                    "degrees_of_freedom takes no custom piece, no Group penalty and no lipschitz "
                    "constraint in d > 1."
                )
            for block in blocks:
                whole = isinstance(block.rows, slice)
                yield (
                    term.rows if whole else Rows(term.rows.A[block.rows]),
                    values[block.rows],
                    block,
                    seen,
                )


def _budget(term: Budget, values: Floats) -> Iterator[tuple[Rows, Floats, Block, bool]]:
    """A budget that is spent keeps its flat rows flat, and the signed sum of the others fixed."""
    spent = np.abs(values).sum()
    if spent >= (1 - _EXACT_GAP) * term.bound:
        yield term.rows, values, Block(0.0, -np.inf, np.inf), False
        signs = sparse.csr_array(np.sign(values)[None] @ term.rows.A)
        yield Rows(signs), np.zeros(1), Block(0.0, -np.inf, np.inf), False


def _own_curvature(model: Model, c: Floats) -> Iterator[Floats]:
    for _, values, block, _ in _blocks(model, c):
        yield _parabola(values, block)


def _parabola(values: Floats, block: Block) -> Floats:
    """The curvature of the rows that lie on the parabola of their loss."""
    with np.errstate(all="ignore"):
        softness = np.full(len(values), block.softness)
        slope = (values - block.b) / softness
        return np.where(
            (softness > 0) & (block.lower < slope) & (slope < block.upper), 1 / softness, 0
        )


def _other_rows(model: Model, c: Floats, mu: float) -> Iterator[tuple[Rows, Floats, bool]]:
    """A barrier at mu holds a row near its kink with the curvature mu / distance^2."""
    for rows, values, block, seen in _blocks(model, c):
        live = np.less(block.lower, block.upper)
        with np.errstate(all="ignore"):
            near = np.where(live, mu / (values - block.b) ** 2, 0.0)
        yield rows, np.where(np.greater(block.softness, 0), _parabola(values, block), near), seen


def _count(A: Floats, curved: Floats, pinned: Mask, observed: Mask) -> float:
    free = _null_space(A[pinned & ~observed])
    # An observation on the kink of its loss is fitted exactly, and so takes one whole degree.
    rest = free @ _null_space(A[pinned & observed] @ free)
    on = curved > 0
    weighted = np.sqrt(curved[on])[:, None] * A[on] @ rest
    basis = linalg.orth(weighted, _RANK) if weighted.size else weighted
    return float(free.shape[1] - rest.shape[1] + np.round(np.sum(basis[observed[on]] ** 2), 9))


def _null_space(A: Floats) -> Floats:
    if not A.size:
        return np.eye(A.shape[1])
    _, sizes, directions = linalg.svd(linalg.qr(A, mode="r")[0][: A.shape[1]])
    return directions[np.sum(sizes > _RANK) :].T


def _estimate(A: Sparse, D: Floats, observed: Mask) -> float:
    kept = ~dense_rows(A)  # each of these could change the count by 1 at most
    A, n = A[kept], A.shape[1]
    system: NormalEquations | AugmentedSystem
    if n > _EXACT_SIZE and np.diff(A.indptr).max() <= _ON_A_LINE:
        system, D = AugmentedSystem(A, np.ones(A.shape[0]), 1.0), np.minimum(D[kept], _STIFFEST**2)
    else:
        system, D = NormalEquations(A), np.minimum(D[kept], _STIFFEST)
    system.factor(D)
    root, rng, total = np.sqrt(D) * observed[kept], np.random.default_rng(0), 0.0
    for _ in range(_PROBES):
        probe = root * rng.choice([-1.0, 1.0], len(D))
        total -= np.sum(probe * (A @ system.step(probe, np.zeros(len(D)))[0]))
    return float(total / _PROBES)
