"""Arcs in an interior-point step: each is replaced by a straight line through two of its points.

One lies at the prediction, and the other where the slope is the multiplier u. A tangent at the
first would send the step wild where a loss straightens out, and one at the second where it is flat.
The secant is exact both if the other rows hold the prediction still, and if they hold u still.
It is the primal-dual scaling of a non-symmetric cone, in one dimension.

References:
    Dahl and Andersen (2022), A primal-dual interior-point algorithm for nonsymmetric
    exponential-cone optimization.
"""

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt.solvers.interior_point.barrier import Iterate
from htvopt.solvers.interior_point.stack import Stack
from htvopt.terms.elementwise.arcs import Arc

_SHORTEST = 1e-9  # of the positions: a shorter chord has too few digits, and a tangent does as well
_FLATTEST = 1e-200  # stands in for a curvature of 0
_SATURATED = 1e3  # how much flatter than the last line a tangent may be
_FURTHEST = 5.0  # times the reach, so about the data's spread, by which q may be further out than p
_WIDEST = 1e3  # times the reach, within which a first line doubles its slope, or spans its arc's


def fit_secants(stack: Stack, x: Iterate, values: Floats, reach: Floats) -> Iterate:
    """Write into the stack the lines for x, at which A c has these values.

    Returns x, with any multiplier set back that only a far position has as its slope. Otherwise
    u = 2 would stand for r = 1e30 under |r|^1.01, and leave no secant worth having.
    """
    for arc, place in stack.arcs:
        p, at_p, q, at_q, _ = arc.chord(values[place], x.u[place] + arc.offset)
        nearer = _within_reach(arc, p, q, _FURTHEST * reach[place])
        if (is_far := nearer != q).any():
            q, at_q, x = nearer, arc.jet(nearer), x._replace(u=x.u.copy(), slack=x.slack.copy())
            x.u[place][is_far] = (at_q.slope - arc.offset)[is_far]
            slacks = np.array([x.u[place] - stack.lower[place], stack.upper[place] - x.u[place]])
            np.copyto(x.slack[:, place], slacks, where=is_far & np.isfinite(slacks))
        secant = (at_p.slope - at_q.slope) / (p - q)
        is_clear = (np.abs(p - q) > _SHORTEST * np.abs(q)) & (secant > 0) & (secant < np.inf)
        curvature = np.where(is_clear, secant, at_q.curvature)
        # Where the slope has reached its limit, a tangent says nothing, and the last line stays.
        is_new = is_clear | (_SATURATED * curvature * stack.inverse_curvature[place] > 1)
        _set_line(stack, arc, place, q, at_q.slope, curvature, is_new)
    return x


def _within_reach(arc: Arc, p: Floats, q: Floats, reach: Floats) -> Floats:
    """Where the slope has a limit, a barrier holds u back instead."""
    has_lower, has_upper = arc.slopes.ends
    q = q if has_lower else np.maximum(q, np.minimum(p, arc.centre) - reach)
    return q if has_upper else np.minimum(q, np.maximum(p, arc.centre) + reach)


def first_secants(stack: Stack, reach: Floats) -> None:
    """Lines through each arc's centre, with the flatter of its chords of about that reach."""
    for arc, place in stack.arcs:
        centre, (left, right) = arc.centre, arc.span
        slope = arc.jet(centre).slope
        ends = (
            np.maximum(centre - reach[place], (centre + left) / 2),
            np.minimum(centre + reach[place], (centre + right) / 2),
        )
        chords = [(arc.jet(end).slope - slope) / (end - centre) for end in ends]
        curvature = np.fmin(*np.where(np.greater(chords, 0), chords, np.nan))
        width = np.minimum(arc.slopes.upper - arc.slopes.lower, np.abs(slope))
        curvature = np.fmax(curvature, width / (_WIDEST * reach[place]))
        _set_line(stack, arc, place, centre, slope, curvature)


def _set_line(
    stack: Stack,
    arc: Arc,
    place: slice,
    position: Floats,
    slope: Floats,
    curvature: Floats,
    where: Mask | bool = True,
) -> None:
    inverse = 1 / np.fmax(curvature, _FLATTEST)
    np.copyto(stack.inverse_curvature[place], inverse, where=where)
    np.copyto(stack.b[place], position - inverse * (slope - arc.offset), where=where)
