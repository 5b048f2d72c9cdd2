"""The arithmetic of a supernodal Cholesky factor F, panel by panel, as compiled loops."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Indices, Sparse
from htvopt.solvers.linear.blas import multiply_blocks
from htvopt.solvers.linear.kernels import ONE, Counts, Csr, inner_kernel, lean_kernel, unsigned
from htvopt.solvers.linear.panels import WIDEST, Panels, Updates

_TALLEST = 256  # rows of a product that are formed at once, so that it stays in the cache
_STRIP = 8  # columns of a panel that plain loops factor, between two calls to BLAS
_LENGTHS = 8  # that a column's visits are sorted by, so that the processor foresees each loop's end


class Visits(NamedTuple):
    """For each column of a matrix, its entries' rows and their places among the sorted entries."""

    starts: Counts
    rows: Counts
    slots: Counts

    @classmethod
    def of(cls, A: Sparse) -> "Visits":
        m, n = A.shape
        slots = np.arange(A.nnz, dtype=A.indptr.dtype if _LENGTHS * n < 2**31 else np.intp)
        keys = np.repeat(A.indptr[1:].astype(slots.dtype) - 1, np.diff(A.indptr))
        keys -= slots
        np.minimum(keys, _LENGTHS - 1, out=keys)
        keys += np.multiply(A.indices, _LENGTHS, dtype=keys.dtype)
        by_key = sparse.csr_array((slots, keys, A.indptr), (m, _LENGTHS * n)).tocsc()
        return cls(*map(unsigned, (by_key.indptr[::_LENGTHS], by_key.indices, by_key.data)))


class Scratch(NamedTuple):
    """What each thread needs for itself."""

    place: Counts  # of each row in the panel at hand
    places: Counts  # the same, for the rows of one product
    product: Floats

    @classmethod
    def of(cls, n: int) -> "Scratch":
        place, places = np.empty(n, np.uint32), np.empty(_TALLEST, np.uint32)
        return cls(place, places, np.empty(_TALLEST * WIDEST))


@lean_kernel
def factor(
    F: Floats,
    panels: Panels,
    updates: Updates,
    A: Csr,
    visits: Visits,
    D: Floats,
    shift: float,
    scratch: Scratch,
    which: Indices,
    stages: tuple[int, int],
) -> bool:
    """Take some panels through a range of stages, and say whether all pivots were positive.

    Stage 0 assembles a panel, each further stage subtracts one update, and the last factors it.
    """
    widths, starts, rows, offsets = panels
    for s in which:
        own, block = rows[starts[s] : starts[s + 1]], F[offsets[s] : offsets[s + 1]]
        for i in range(len(own)):
            scratch.place[own[i]] = i
        count = updates.starts[s + 1] - updates.starts[s]
        for stage in range(stages[0], min(stages[1], count + 2)):
            if stage == 0:
                _assemble(block, own, widths[s], A, visits, D, shift, scratch.place)
            elif stage <= count:
                u = updates.starts[s] + stage - 1
                t, low = updates.source[u], updates.low[u]
                source = F, offsets[t] + low, starts[t + 1] - starts[t]
                theirs, wide = rows[starts[t] + low : starts[t + 1]], updates.high[u] - low
                _subtract(block, len(own), source, theirs, wide, widths[t], scratch)
            elif not _eliminate(block, len(own), widths[s]):
                return False
    return True


@inner_kernel
def _assemble(
    block: Floats,
    own: Counts,
    width: int,
    A: Csr,
    visits: Visits,
    D: Floats,
    shift: float,
    place: Counts,
) -> None:
    """A's rows are sorted, so their entries from a column's slot on lie below the diagonal."""
    starts, columns, entries = A
    for i in range(len(block)):
        block[i] = 0.0
    for k in range(width):
        column = block[k * len(own) :]
        for q in range(visits.starts[own[k]], visits.starts[own[k] + ONE]):
            row, p = visits.rows[q], visits.slots[q]
            scale, end = D[row] * entries[p], starts[row + ONE]
            while p < end:
                column[place[columns[p]]] += scale * entries[p]
                p += ONE
        # A vertex that no row touches has a zero right-hand side too, and so stays where it is.
        column[k] = column[k] * (1 + shift) if column[k] > 0 else 1.0


@inner_kernel
def _subtract(
    block: Floats,
    height: int,
    source: tuple[Floats, int, int],
    theirs: Counts,
    wide: int,
    depth: int,
    scratch: Scratch,
) -> None:
    """Subtract the product of a source's rows `theirs` with the first `wide` of them."""
    place, places, product = scratch
    top = np.intp(place[theirs[0]])
    if place[theirs[-1]] - top == len(theirs) - 1:  # they lie together here as well
        target = block, top * (height + 1), height
        multiply_blocks((len(theirs), wide, depth), -1.0, source, source, 1.0, target)
        return
    for begin in range(0, len(theirs), _TALLEST):
        tall = min(_TALLEST, len(theirs) - begin)
        part = source[0], source[1] + begin, source[2]
        multiply_blocks((tall, wide, depth), 1.0, part, source, 0.0, (product, 0, tall))
        for i in range(tall):
            places[i] = place[theirs[begin + i]]
        for k in range(wide):
            column, values = np.uintp(place[theirs[k]] * height), np.uintp(k * tall)
            for i in range(np.uintp(max(k - begin, 0)), np.uintp(tall)):
                block[column + places[i]] -= product[values + i]


@inner_kernel
def _eliminate(block: Floats, height: int, width: int) -> bool:
    """Dense Cholesky of a tall block. On blocks so narrow, LAPACK's takes twice as long."""
    for k in range(width):
        strip, diagonal = k - k % _STRIP, k * (height + 1)
        if k == strip and k > 0:
            shape, left = (height - k, min(_STRIP, width - k), k), (block, k, height)
            multiply_blocks(shape, -1.0, left, left, 1.0, (block, diagonal, height))
        column = block[diagonal : (k + 1) * height]
        for j in range(strip, k):
            other = block[j * height + k :]
            scale = other[0]
            for i in range(len(column)):
                column[i] -= scale * other[i]
        if not column[0] > 0:
            return False
        scale = 1 / math.sqrt(column[0])
        for i in range(len(column)):
            column[i] *= scale
    return True


@lean_kernel
def substitute(
    F: Floats, panels: Panels, which: Indices, forward: bool, x: Floats, t: Floats
) -> None:
    """The given panels' share of x = F^-1 x, or of x = F'^-1 x. `t` is scratch."""
    widths, starts, rows, offsets = panels
    for index in range(len(which)):
        s = which[index if forward else -1 - index]
        own = rows[starts[s] : starts[s + 1]]
        height, width, offset = np.uintp(len(own)), np.uintp(widths[s]), np.uintp(offsets[s])
        for i in range(height):
            t[i] = x[own[i]]
        if forward:
            for k in range(width):
                column = offset + k * height
                t[k] = value = t[k] / F[column + k]
                for i in range(k + ONE, height):
                    t[i] -= value * F[column + i]
            for i in range(height):
                x[own[i]] = t[i]
        else:
            for back in range(width):
                k = width - ONE - back
                column, value = offset + k * height, t[k]
                for i in range(k + ONE, height):
                    value -= t[i] * F[column + i]
                t[k] = x[own[k]] = value / F[column + k]
