"""Foresee how many simplices a Delaunay triangulation will have, without building it."""

import math

import numpy as np
from scipy.spatial import Delaunay, QhullError

from htvopt import _memory
from htvopt._arrays import Floats
from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting

MAX_DIMENSION = 9
MAX_SIMPLICES = 3_000_000
_BYTES_PER_CORNER = 90  # of a simplex, at the peak of making a mesh; measured in d = 2 to 5


def check_dimension(dim: int) -> None:
    if dim > MAX_DIMENSION:
        raise MeshTooLargeError(
            f"points have {dim} dimensions, and a mesh takes at most {MAX_DIMENSION}. Select or "
            "combine features first, and check that each row is one point."
        )


def check_count(count: float, n_points: int, dim: int, limit: int) -> None:
    if count > limit:
        raise MeshTooLargeError(
            Message(
                f"{n_points:,} points in d = {dim} would make too many simplices: some "
                f"{count:,.0f} or more, where the limit is ",
                Setting("max_simplices", limit, python=f"max_simplices={limit:,}"),
                ". Use fewer vertices",
                Setting("", python=" (operators.sample links any data to a coarser mesh)"),
                ", fewer dimensions, or raise ",
                Setting("max_simplices"),
                " if memory allows.",
            )
        )


def check_room(count: float, n_points: int, dim: int, limit: int) -> None:
    """`check_count` for a mesh that is yet to be made, which must also fit in memory."""
    check_count(count, n_points, dim, limit)
    needed = _BYTES_PER_CORNER * (dim + 1) * count
    if not _memory.fits(needed):
        raise MemoryError(
            f"a mesh of {n_points:,} points in d = {dim} needs {needed / 1e9:.2g} GB or more, but "
            f"{_memory.available() / 1e9:.2g} GB is free. Use fewer vertices."
        )


def check_forecast(points: Floats, limit: int) -> None:
    """Refuse points whose triangulation would pass `limit`, from the growth on random subsets.

    The count grows like a power of n whose exponent falls towards 1. The last measured exponent
    thus overestimates, and is used to accept. A refusal assumes linear growth while subsets are
    cheap, and after that an exponent between the two.
    """
    n, dim = points.shape
    if dim <= 2:
        check_room(dim * (n - math.sqrt(16 * n)), n, dim, limit)
        return
    shuffled = np.random.default_rng(0).permutation(points - points.mean(axis=0))
    shuffled /= np.abs(shuffled).max()
    size, previous = 3 * (dim + 1), 0
    while size < 0.7 * n:
        try:
            count = len(Delaunay(shuffled[:size], qhull_options="QJ Qbb").simplices)
        except QhullError:
            count = 0
        if count and previous:
            exponent = max(math.log(count / previous, 1.6), 1.0)
            costly = count > limit / 40
            cautious = 1 + 0.7 * (exponent - 1) if costly else 1.0
            check_room(count * (n / size) ** cautious, n, dim, limit)
            safe = count * (n / size) ** exponent <= limit and size >= min(n / 64, 2000)
            if safe or costly:
                return
        size, previous = round(1.6 * size), count
