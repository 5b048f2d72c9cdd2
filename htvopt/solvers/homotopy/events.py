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

from htvopt._arrays import EPSILON, Floats, Mask, Sparse, scale_rows
from htvopt.solvers.homotopy.system import System
from htvopt.terms.rows import Rows

_NOISE = 1e-11  # of a vector's largest entry: less than this is rounding
_TIED = 1e-12  # of lam: events this near each other are at one lam
_BENT = 1e-8  # of the slope of c: a smaller change in it is no knot
_MOST_CHANGES = 20  # of one row at one lam; beyond, only rounding makes it close again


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
    dc_above, above = np.zeros(len(g)), signs.copy()  # the slope, and the creases with their signs
    allowed = u / lam
    while lam > 0:
        system.factor(signs == 0)
        u = np.where(signs == 0, u, lam * signs)
        # The first column takes out what rounding has gathered, and the second gives d / dlam.
        right = np.column_stack([g - G @ c - transposed @ u, -(transposed @ signs)])
        (c_error, dc), (u_error, du) = (each.T for each in system.solve(right))
        c, u, du = c + c_error, u + u_error / norms, du / norms + signs

        bends, closing = signs * (L @ c) / norms, signs * (L @ dc) / norms
        steepest = max(np.abs(dc).max(), _NOISE * np.abs(right[:, 1]).max())
        # Dependent rows can have huge multipliers that cancel, and leave their rounding in dc.
        cancelled = 10 * EPSILON * np.abs(du * norms).max() * system.has_dependent_rows
        closes = (closing > max(_NOISE * steepest, cancelled)) & (changes < _MOST_CHANGES)
        until_closed = np.where(closes, bends / closing, lam)
        row, sign, fall, allowed = _next_event(lam, u, du, allowed, signs == 0, until_closed)
        if fall > _TIED * lam:
            halfway = bends - fall / 2 * closing
            creases = signs * (halfway > _NOISE * np.abs([c, c - fall * dc]).max())
            # Dependent rows make the slope noisy, but it cannot change while the creases do not.
            is_bent = np.abs(dc - dc_above).max() > max(_BENT * steepest, _NOISE * size / first)
            is_knot = bool(is_bent and np.any(creases != above))
            yield Event(lam, units * c, u, is_knot, above != 0)
            dc_above, above = dc if is_knot else dc_above, creases
            lam, c, u = lam - fall, c - fall * dc, u - fall * du
            allowed, changes[:] = u / lam, 0
        signs[row] = sign
        changes[row] += 1
    yield Event(0.0, units * c, np.zeros(len(u)), False, above != 0)


def _next_event(
    lam: float, u: Floats, du: Floats, allowed: Floats, is_flat: Mask, until_closed: Floats
) -> tuple[int, float, float, Floats]:
    """Its row, that row's new sign, by how much lam falls before it, and the new `allowed`.

    That is a du which keeps every u in its box. Events at one lam are taken in the order of Lawson
    and Hanson's active sets, which cannot cycle: the first edge on the way from `allowed` to du,
    and a crease only once there is no such edge.
    """
    sides = np.array([[1.0], [-1.0]])
    rates = 1 - sides * du  # at which the edges of the box gain on u
    is_coming = is_flat & (rates > _NOISE * max(np.abs(du).max(), 1.0))
    until_edge = np.where(is_coming, (lam - sides * u) / rates, lam)
    if (is_due := until_edge <= _TIED * lam).any():
        room = np.maximum(sides * allowed - 1, 0.0)
        shares = np.where(is_due, room / (room + rates), np.inf)
        side, row = np.unravel_index(shares.argmin(), shares.shape)
        return int(row), sides[side, 0], 0.0, allowed + shares.min() * (du - allowed)
    falls = np.maximum(np.vstack([until_edge, until_closed]), 0.0)
    kind, row = np.unravel_index(falls.argmin(), falls.shape)
    fall = lam if falls.min() > lam * (1 - _NOISE) else float(falls.min())
    return int(row), (1.0, -1.0, 0.0)[kind], fall, du
