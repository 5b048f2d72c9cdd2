"""Triangulations of a grid on a box: around each cell's diagonal, or around its centre."""

import math
from itertools import permutations, product

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, as_count, as_floats
from htvopt.geometry.simplices import anticlockwise
from htvopt.geometry.size import check_dimension, check_room


def regular_grid(
    lower: ArrayLike, upper: ArrayLike, shape: ArrayLike, crossed: bool, max_simplices: int
) -> tuple[Floats, Indices]:
    """Grid points in C order, then any centres, and the simplices. Scalars serve every axis."""
    given = np.atleast_1d(as_floats(lower, "lower"), as_floats(upper, "upper"), shape)
    dim = max(len(part) for part in given)
    if dim == 0 or any(part.shape not in ((1,), (dim,)) for part in given):
        raise ValueError(
            "lower, upper and shape must have one entry for each axis, but have shapes "
            + ", ".join(str(part.shape) for part in given)
            + "."
        )
    check_dimension(dim)
    starts, stops, sizes = np.broadcast_arrays(*given)
    counts = [
        as_count(size, "each entry of shape (vertices per axis)", 2) for size in sizes.tolist()
    ]
    if not (starts < stops).all():
        raise ValueError(f"lower must be below upper on every axis, but got {starts} and {stops}.")
    per_cell = math.factorial(dim) * (max(2 ** (dim - 1), 2) if crossed else 1)
    n_simplices = math.prod(count - 1 for count in counts) * per_cell
    check_room(n_simplices, math.prod(counts), dim, max_simplices)

    ticks = [2 * count - 1 for count in counts] if crossed else counts
    axes = [np.linspace(*axis) for axis in zip(starts, stops, ticks, strict=True)]
    if not all((np.diff(axis) > 0).all() for axis in axes):
        raise ValueError(
            f"the grid from {starts} to {stops} is too fine for double precision, so that its "
            "vertices coincide. Move the box towards the origin, or use fewer vertices."
        )
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)
    numbers = np.arange(len(points)).reshape(ticks)
    strides = [math.prod(ticks[axis + 1 :]) for axis in range(dim)]
    if not crossed:
        return points, anticlockwise(points, _around_diagonals(numbers, strides))
    simplices = _around_centres(numbers, strides)
    corners = numbers[(slice(None, None, 2),) * dim].ravel()
    used = np.append(corners, np.setdiff1d(simplices, corners))
    renumbered = np.empty(len(points), dtype=np.intp)
    renumbered[used] = np.arange(len(used))
    return points[used], anticlockwise(points[used], renumbered[simplices])


def _around_diagonals(numbers: Indices, strides: list[int]) -> Indices:
    """Freudenthal-Kuhn: a simplex for each path along a cell's edges, from corner to corner."""
    origins = numbers[(slice(-1),) * numbers.ndim].ravel()
    paths = np.cumsum([(0, *steps) for steps in permutations(strides)], axis=1)
    return (origins[:, None, None] + paths).reshape(-1, numbers.ndim + 1)


def _around_centres(numbers: Indices, strides: list[int]) -> Indices:
    """A simplex for each path from a cell's centre, through its faces' centres, to a whole edge.

    `numbers` is the grid at half steps. The result has every mirror symmetry of the grid.
    """
    dim = numbers.ndim
    centres = numbers[(slice(1, None, 2),) * dim].ravel()
    paths = [[-1, 0], [0, 1]] if dim == 1 else []
    for *across, along in permutations(strides) if dim > 1 else ():
        for signs in product((-1, 1), repeat=dim - 1):
            *faces, middle = np.cumsum([0, *np.multiply(signs, across)])
            paths.append([*faces, middle - along, middle + along])
    return (centres[:, None, None] + np.array(paths)).reshape(-1, dim + 1)
