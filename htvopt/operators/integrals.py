"""Forward maps that integrate a function along segments or over boxes."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from htvopt._arrays import Floats, Sparse, as_count, as_points, scale_rows, sparse_rows
from htvopt.geometry.clipping import clip_boxes, split_segments
from htvopt.geometry.mesh import Mesh, check_mesh
from htvopt.operators.pointwise import locate_inside, sample

_NODES_AT_ONCE = 500_000


def line_integral(mesh: Mesh, starts: ArrayLike, ends: ArrayLike) -> Sparse:
    """The matrix H with (H c)_m the exact integral of f by arc length from starts_m to ends_m.

    Both ends of every segment must lie in the mesh. A stretch over a hole or a gap adds nothing.

    >>> import htvopt as ho
    >>> ho.operators.line_integral(ho.Mesh([0.0, 1.0, 3.0]), [0.0], [3.0]).toarray()
    array([[0.5, 1.5, 1. ]])
    """
    tails, heads = _paired(mesh, starts, ends, "starts", "ends")
    locate_inside(mesh, tails, "starts")
    locate_inside(mesh, heads, "ends")
    segment, simplex, weights = split_segments(mesh, tails, heads)
    lengths = np.linalg.norm(heads - tails, axis=1)
    return scale_rows(_sum_pieces(mesh, len(tails), segment, simplex, weights), lengths)


def box_average(mesh: Mesh, lower: ArrayLike, upper: ArrayLike, *, order: int = 4) -> Sparse:
    """The matrix H with (H c)_m the mean of f over the box from lower_m to upper_m.

    It is exact in d = 1 and 2. Above, it is the Gauss-Legendre product rule with `order` nodes
    per axis, which is exact for affine f; raise `order` for boxes that span many simplices.

    Every corner must lie in the mesh. In d = 1 and 2, a hole or a gap is left out of the mean.

    >>> import htvopt as ho
    >>> triangle = ho.Mesh([[0, 0], [4, 0], [0, 4]])
    >>> ho.operators.box_average(triangle, [[0, 0]], [[2, 2]]).toarray()
    array([[0.5 , 0.25, 0.25]])
    """
    lows, highs = _paired(mesh, lower, upper, "lower", "upper")
    order = as_count(order, "order")
    empty = np.flatnonzero((lows >= highs).any(axis=1))
    if len(empty):
        raise ValueError(f"lower must be below upper on every axis, but is not in box {empty[0]}.")
    for corner in product([False, True], repeat=mesh.dim):
        locate_inside(mesh, np.where(corner, highs, lows), "a corner of the boxes (lower, upper)")
    if mesh.dim > 2:
        return _gauss_average(mesh, lows, highs, order)
    pieces = (split_segments if mesh.dim == 1 else clip_boxes)(mesh, lows, highs)
    integrals = _sum_pieces(mesh, len(lows), *pieces)
    sizes = integrals.sum(axis=1)
    if not (sizes > 0).all():
        raise ValueError(f"box {np.argmin(sizes)} lies over a hole or a gap in the mesh.")
    return scale_rows(integrals, 1 / sizes)


def _paired(
    mesh: Mesh, first: ArrayLike, second: ArrayLike, first_name: str, second_name: str
) -> tuple[Floats, Floats]:
    check_mesh(mesh)
    a, b = as_points(first, first_name, mesh.dim), as_points(second, second_name, mesh.dim)
    if len(a) != len(b) or len(a) == 0:
        raise ValueError(
            f"{first_name} and {second_name} must have the same number of rows, at least one, "
            f"but have {len(a)} and {len(b)}."
        )
    return a, b


def _sum_pieces(
    mesh: Mesh, n_rows: int, row: np.ndarray, simplex: np.ndarray, weights: Floats
) -> Sparse:
    """Add up, for each row, the integrals of the hat functions over its pieces."""
    pieces = sparse_rows(mesh.simplices[simplex], weights, len(mesh.points))
    owners = sparse_rows(row[:, None], np.ones((len(row), 1)), n_rows)
    return sparse.csr_array(owners.T.tocsr() @ pieces)


def _gauss_average(mesh: Mesh, lows: Floats, highs: Floats, order: int) -> Sparse:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    grid = np.indices((order,) * mesh.dim).reshape(mesh.dim, -1).T
    fractions, rule = (nodes[grid] + 1) / 2, np.prod(weights[grid] / 2, axis=1)
    blocks = []
    step = max(_NODES_AT_ONCE // len(rule), 1)
    for start in range(0, len(lows), step):
        low, high = lows[start : start + step, None], highs[start : start + step, None]
        values = sample(mesh, (low + fractions * (high - low)).reshape(-1, mesh.dim))
        blocks.append(sparse.kron(sparse.eye_array(len(low)), rule[None], format="csr") @ values)
    return sparse.csr_array(sparse.vstack(blocks, format="csr"))
