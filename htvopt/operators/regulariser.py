"""The Hessian total variation of a piecewise-linear function, as the l1 norm of L c."""

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import (
    Floats,
    Indices,
    Sparse,
    as_nonnegative,
    as_weights,
    row_norms,
    scale_rows,
    sparse_rows,
)
from htvopt._jit import SMALL, jit
from htvopt.geometry.mesh import Mesh, check_mesh


def htv(mesh: Mesh, *, weights: ArrayLike | None = None, cap: float | None = None) -> Sparse:
    """The matrix L for which `abs(L @ c).sum()` is the exact Hessian total variation.

    It has one row for each of `mesh.facets`. For the facet F between simplices A and B, with unit
    normal n pointing into B,

        (L c)_F = area(F) * n . (gradient in B - gradient in A),

    so a convex crease is positive, and exactly the affine functions give L c = 0.

    Args:
        mesh: The triangulation.
        weights: A non-negative factor for each row, applied after the cap.
        cap: Shrink rows to at most this multiple of the median row norm. Thin simplices have huge
            rows, which pin the fit along the hull; a cap frees it, and is no longer the exact HTV.

    >>> import htvopt as ho
    >>> ho.operators.htv(ho.Mesh([0.0, 1.0, 2.0, 2.5])).toarray()
    array([[ 1., -2.,  1.,  0.],
           [ 0.,  1., -3.,  2.]])
    """
    check_mesh(mesh)
    facets = mesh.facet_simplices
    columns, entries = _crease_rows(
        mesh.points, mesh.simplices, mesh.hat_gradients, mesh.volumes, mesh.neighbours, facets
    )
    L = sparse_rows(columns, entries, len(mesh.points))
    if cap is not None:
        cap = as_nonnegative(cap, "cap", strict=True)
        if len(facets):
            norms = row_norms(L)
            L = scale_rows(L, np.minimum(1.0, cap * np.median(norms) / norms))
    if weights is not None:
        L = scale_rows(L, as_weights(weights, "weights", len(facets), "row of L"))
    return L


def product_htv(mesh: Mesh, interaction: float = 1.0) -> Sparse:
    """A shorter L with the same `abs(L @ c).sum()`, for a product grid.

    There a crease depends on only four vertices. Facets with the same four have rows that are
    positive multiples of each other, and these are summed. In d = 4 under a third are left.

    A sum of curves, each of one feature, has creases only across the axes. The others, on the
    diagonals of the cells, are multiplied by `interaction`.
    """
    is_across_an_axis = (np.ptp(mesh.points[mesh.facets], axis=1) == 0).any(axis=1)
    L = htv(mesh, weights=np.where(is_across_an_axis, 1.0, interaction))
    if mesh.dim < 3:  # no two facets have the same four
        return L
    keys = np.random.default_rng(0).integers(2**63, size=L.shape[1])
    _, group = np.unique(np.add.reduceat(keys[L.indices], L.indptr[:-1]), return_inverse=True)
    return sparse_rows(group[:, None], np.ones((len(group), 1)), group.max() + 1).T.tocsr() @ L


@jit(small=SMALL)
def _crease_rows(
    points: Floats,
    simplices: Indices,
    gradients: Floats,
    volumes: Floats,
    neighbours: Indices,
    facets: Indices,
) -> tuple[Indices, Floats]:
    """Each row is area / height times how far B's apex rises above the plane of A.

    With g the gradient of the apex's barycentric coordinate in B, the height is 1 / |g| and the
    area is d vol(B) |g|.
    """
    dim = points.shape[1]
    width = dim + 1
    columns = np.empty((len(facets), width + 1), dtype=np.intp)
    entries = np.zeros((len(facets), width + 1))
    residual = np.empty(dim)
    for row in range(len(facets)):
        a, b = facets[row, 0], facets[row, 1]
        if volumes[a] < volumes[b]:
            a, b = b, a  # extrapolate from the thicker simplex
        slot = 0
        while neighbours[b, slot] != a:
            slot += 1
        apex, origin = simplices[b, slot], simplices[a, 0]
        for _ in range(2):  # the second pass refines, so that L annihilates affine functions
            for k in range(dim):
                residual[k] = points[apex, k] - points[origin, k]
                for i in range(1, width):
                    residual[k] += entries[row, i] * (
                        points[simplices[a, i], k] - points[origin, k]
                    )
            for i in range(1, width):
                for k in range(dim):
                    entries[row, i] -= gradients[a, i, k] * residual[k]
        entries[row, 0] = -1.0
        for i in range(1, width):
            entries[row, 0] -= entries[row, i]
        factor = 0.0
        for k in range(dim):
            factor += dim * volumes[b] * (gradients[b, slot, k] * gradients[b, slot, k])
        for i in range(width):
            columns[row, i] = simplices[a, i]
            entries[row, i] *= factor if abs(entries[row, i]) > 1e-15 else 0.0
        columns[row, width], entries[row, width] = apex, factor
    return columns, entries
