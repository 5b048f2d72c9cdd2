"""The Freudenthal-Kuhn triangulation of a box: d! simplices around each cell's diagonal."""

import math
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, as_count, as_floats
from htvopt.geometry.simplices import anticlockwise
from htvopt.geometry.size import check_count, check_dimension


def regular_grid(
    lower: ArrayLike, upper: ArrayLike, shape: ArrayLike, max_simplices: int
) -> tuple[Floats, Indices]:
    """Grid points in C order, and their simplices. Scalars apply to every axis."""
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
    n_simplices = math.prod(count - 1 for count in counts) * math.factorial(dim)
    check_count(n_simplices, math.prod(counts), dim, max_simplices)

    axes = [np.linspace(*axis) for axis in zip(starts, stops, counts, strict=True)]
    if not all((np.diff(axis) > 0).all() for axis in axes):
        raise ValueError(
            f"the grid from {starts} to {stops} is too fine for double precision, so that its "
            "vertices coincide. Move the box towards the origin, or use fewer vertices."
        )
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)
    origins = np.arange(len(points)).reshape(counts)[(slice(-1),) * dim].ravel()
    strides = [math.prod(counts[axis + 1 :]) for axis in range(dim)]
    paths = np.cumsum([(0, *steps) for steps in permutations(strides)], axis=1)
    return points, anticlockwise(points, (origins[:, None, None] + paths).reshape(-1, dim + 1))
