"""Follow the minimiser of  c'G c / 2 - g . c + lam ||L c||_1  as lam falls from infinity to 0.

Between events, c and the multipliers u are linear in lam. At an event, the u of a flat row reaches
the edge of its box, so that the row may bend, or a crease closes. Where rows are dependent, not
every event bends the path of c.

Reference: Tibshirani and Taylor (2011), The solution path of the generalized lasso.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Mask, Sparse, scale_rows
from htvopt.solvers.homotopy.system import System
from htvopt.terms.rows import Rows

_NOISE = 1e-11  # of a vector's largest entry: less than this is rounding
_TIED = 1e-12  # of lam: events this near each other are at one lam, and go in the order of rows
_BENT = 1e-8  # of the slope of c: a smaller change in it is no knot
_MOST_CHANGES = 4  # of one row at one lam; beyond, only rounding makes it close again


class Event(NamedTuple):
    lam: float
    c: Floats
    u: Floats
    is_knot: bool
    """Whether the path of c bends here."""
    creases: Mask
    """Those just above this lam."""


def events(G: Sparse, g: Floats, L: Sparse) -> Iterator[Event]:
    """One for each lam at which something happens, falling, and the last at lam = 0."""
    units = G.diagonal() ** -0.5
    to_units = sparse.diags_array(units)
    G, g, L = to_units @ G @ to_units, units * g, sparse.csr_array(L @ to_units)
    norms = Rows(L).norms
    system = System(G, scale_rows(L, 1 / norms))
    transposed, signs, changes = L.T, np.zeros(len(norms)), np.zeros(len(norms), dtype=int)

    system.factor(signs == 0)
    c, u = (each[:, 0] for each in system.solve(g[:, None]))
    u, size = u / norms, max(np.abs(g).max(), np.abs(c).max())
    lam = first = float(np.abs(u).max()) if np.abs(transposed @ u).max() > _NOISE * size else 0.0
    dc_above, creases = np.zeros(len(g)), signs != 0
    while lam > 0:
        system.factor(signs == 0)
        u = np.where(signs == 0, u, lam * signs)
        # The first column takes out what rounding has gathered, and the second gives d / dlam.
        right = np.column_stack([g - G @ c - transposed @ u, -(transposed @ signs)])
        (c_error, dc), (u_error, du) = (each.T for each in system.solve(right))
        c, u, du = c + c_error, u + u_error / norms, du / norms + signs

        bends, closing = signs * (L @ c) / norms, signs * (L @ dc) / norms
        steepest = max(np.abs(dc).max(), _NOISE * np.abs(right[:, 1]).max())
        closes = (closing > _NOISE * steepest) & (changes < _MOST_CHANGES)
        row, sign, fall = _next_event(
            lam, u, du, signs == 0, np.where(closes, bends / closing, lam)
        )
        if fall > _TIED * lam:
            is_knot = np.abs(dc - dc_above).max() > max(_BENT * steepest, _NOISE * size / first)
            yield Event(lam, units * c, u, bool(is_knot), creases)
            creases = bends - fall / 2 * closing > _NOISE * np.abs([c, c - fall * dc]).max()
            lam, c, u, dc_above = lam - fall, c - fall * dc, u - fall * du, dc
            changes[:] = 0
        signs[row] = sign
        changes[row] += 1
    yield Event(0.0, units * c, np.zeros(len(u)), False, creases)


def _next_event(
    lam: float, u: Floats, du: Floats, is_flat: Mask, until_closed: Floats
) -> tuple[int, float, float]:
    """Its row, that row's new sign, and by how much lam falls before it."""
    sides = np.array([[1.0], [-1.0]])
    rates = 1 - sides * du  # at which the edges of the box gain on u
    is_coming = is_flat & (rates > _NOISE * max(np.abs(du).max(), 1.0))
    until_edge = np.where(is_coming, (lam - sides * u) / rates, lam)
    falls = np.maximum(np.vstack([until_edge, until_closed]), 0.0)
    fall = float(falls.min())
    row = int(np.argmax(falls.min(axis=0) <= fall + _TIED * lam))
    sign = (1.0, -1.0, 0.0)[int(falls[:, row].argmin())]
    return row, sign, lam if fall > lam * (1 - _NOISE) else fall
