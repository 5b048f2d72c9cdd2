"""Find the segments of a function's graph, from its slopes at the ends of its pieces."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import EPSILON, Floats, Indices, Mask
from htvopt.terms.base import Block
from htvopt.terms.elementwise.arcs import Arc
from htvopt.terms.elementwise.functions import Function, evaluate
from htvopt.terms.elementwise.graph import Graph
from htvopt.terms.elementwise.intervals import Interval
from htvopt.terms.elementwise.pieces import Intervals, pieces_of

_ROUNDING = 16 * EPSILON  # of a slope
_EXPLAINED = 4.0  # a jump is no kink if it is within this factor of what the curvature explains
_ALIKE = 1e-12  # the relative difference between two curvatures that are one
_RECEDING = (1e33, 1e66, 1e99)  # positions at which a slope shows whether it has a limit
# A slope diverges at the end of a domain if it grows by this factor within this share of it.
_DIVERGING, _LAST_STRETCH = 1e6, 1e-3
_FIRST_STEP, _STEPS_INSIDE = 1e-50, 300  # each 16 times the last, from where a value is infinite
_LONGEST_STEP = 0.1  # of the way that is left to a moderate point


class UndefinedError(Exception):
    """The function of this row is nowhere finite."""


class _Ends(NamedTuple):
    """What holds at the left ends of the pieces, or at the right ones."""

    position: Floats
    slope: Floats
    curvature: Floats
    is_outer: Mask  # whether no further piece lies beyond


def graph_of(function: Function, guesses: Floats) -> Graph:
    """Each line of `guesses` has a position for each row, which may be near where it bends."""
    count = guesses.shape[1]
    pieces = pieces_of(function, _gentlest(function, guesses))
    if len(absent := np.setdiff1d(np.arange(count), pieces.rows)):
        raise UndefinedError(int(absent[0]))
    pieces = _without_needless_cuts(function, pieces)
    rows, left, right = pieces.rows, _ends(function, pieces, -1), _ends(function, pieces, 1)

    k = _chain(left, right)
    blocks = [*_blocks(count, rows[k], right.slope[k], left.slope[k + 1], right.position[k])]
    k = np.flatnonzero(left.is_outer & np.isfinite(left.position + left.slope))
    blocks += _blocks(count, rows[k], -np.inf, left.slope[k], left.position[k])
    k = np.flatnonzero(right.is_outer & np.isfinite(right.position + right.slope))
    blocks += _blocks(count, rows[k], right.slope[k], np.inf, right.position[k])

    arcs: list[Arc] = []
    k = np.flatnonzero(left.slope < right.slope)
    bending = pieces._replace(left=left.position, right=right.position).take(k)
    rising = Interval(left.slope[k], right.slope[k])
    if function.degree <= 2:
        blocks += _parabolas(function, bending, rising, count)
    else:
        arcs += _arcs(function, bending, rising, count)

    domain = Interval(left.position[left.is_outer], right.position[right.is_outer])
    slopes = Interval(
        np.where(np.isfinite(domain.lower), -np.inf, left.slope[left.is_outer]),
        np.where(np.isfinite(domain.upper), np.inf, right.slope[right.is_outer]),
    )
    if len(k := np.flatnonzero(base := np.clip(0.0, *slopes))):  # the function only rises, or falls
        blocks.append(Block(0.0, base[k], base[k], rows=k))
    graph = Graph(function, blocks, arcs, slopes, domain if np.isfinite(domain).any() else None)
    if len(k := np.flatnonzero(~np.isfinite(graph.jet(graph.centre).value))):
        raise UndefinedError(int(k[0]))
    return graph


def _gentlest(function: Function, guesses: Floats) -> Floats:
    jets = [evaluate(function, guess, slice(None)) for guess in guesses]
    steepness = [np.where(np.isfinite(j.value + j.slope), np.abs(j.slope), np.inf) for j in jets]
    return np.choose(np.argmin(steepness, axis=0), guesses)


def _chain(left: _Ends, right: _Ends) -> Indices:
    """The pieces that a kink follows. All others are given the slope that the next begins with."""
    low, high = left.slope, right.slope
    is_flat = np.isfinite(high - low) & (high - low <= _ROUNDING * np.abs(high))
    high[is_flat] = low[is_flat]
    k = np.flatnonzero(~right.is_outer)
    distance = left.position[k + 1] - right.position[k]
    explained = _EXPLAINED * distance * (right.curvature[k] + left.curvature[k + 1])
    explained[is_flat[k] & is_flat[k + 1]] = 0.0  # no segment would be left to span the jump
    is_kink = low[k + 1] - high[k] > np.nan_to_num(explained, posinf=0.0) + _ROUNDING * abs(high[k])
    kinks, k = k[is_kink], k[~is_kink]
    shared = np.where(is_flat[k], high[k], np.clip(0.0, high[k], low[k + 1]))
    low[k + 1] = np.where(is_flat[k + 1], low[k + 1], shared)
    high[k] = np.where(is_flat[k], high[k], low[k + 1])
    return kinks


def _without_needless_cuts(function: Function, pieces: Intervals) -> Intervals:
    """Join neighbours where both derivatives go straight on, as past an unused branch's switch."""
    k = np.flatnonzero(pieces.rows[1:] == pieces.rows[:-1])
    before = evaluate(function, pieces.right[k], pieces.rows[k])
    after = evaluate(function, pieces.left[k + 1], pieces.rows[k])
    explained = _EXPLAINED * (pieces.left[k + 1] - pieces.right[k]) * before.curvature
    is_kink = np.abs(after.slope - before.slope) > explained + _ROUNDING * np.abs(before.slope)
    bends_alike = np.abs(after.curvature - before.curvature) <= _ALIKE * before.curvature
    is_needless = (bends_alike & ~is_kink) | ~np.isfinite(before.slope * after.slope)
    right = pieces.right.copy()
    right[k[is_needless]] = pieces.left[k[is_needless] + 1]
    return pieces._replace(right=right).joined()


def _ends(function: Function, pieces: Intervals, side: int) -> _Ends:
    """Those on the left (-1) or on the right (1). An infinite one has the limit of the slope."""
    rows, ends = pieces.rows, (pieces.left if side < 0 else pieces.right).copy()
    is_outer = np.diff(rows, prepend=-1) > 0 if side < 0 else np.diff(rows, append=np.inf) > 0
    is_finite = np.isfinite(ends)
    x = np.where(is_finite, ends, pieces.moderate())
    _, slope, curvature = map(np.array, evaluate(function, x, rows))
    if function.degree <= 2:
        slope[~is_finite & (curvature > 0)] = side * np.inf
        return _Ends(ends, slope, curvature, is_outer)
    slope[~is_finite] = side * _limit(function, rows[~is_finite], side)

    # A function that overflows at a kink is rising there, away from where it is moderate.
    slope = np.where(np.isnan(slope), np.copysign(np.inf, x - pieces.near), slope)

    k = outer = np.flatnonzero(is_outer & is_finite)
    step = np.maximum(_ROUNDING * np.abs(ends[k]), _FIRST_STEP)
    for _ in range(_STEPS_INSIDE):  # so that a point outside the domain has a finite cost
        jet = evaluate(function, ends[k], rows[k])
        slope[k], is_out = jet.slope, ~np.isfinite(jet.value + jet.slope)
        if not is_out.any():
            break
        k, step = k[is_out], step[is_out]
        # Where the function overflows far inside its domain, a long step would cut off good points.
        room = side * (ends[k] - pieces.near[k])
        step = np.where(room > 0, np.minimum(step, _LONGEST_STEP * room), step)
        ends[k], step = ends[k] - side * step, 16 * step
    k, inner = outer, pieces.take(outer)
    size = np.abs(ends[k]) + np.minimum(inner.right - inner.left, 1.0)
    just_inside = np.clip(ends[k] - side * _LAST_STRETCH * size, inner.left, inner.right)
    probes = just_inside, inner.moderate(), (inner.moderate() + ends[k]) / 2
    near, *further = (np.abs(evaluate(function, x, rows[k]).slope) for x in probes)
    before = np.fmin(near, np.maximum(*further))
    slope[k[~(side * slope[k] <= _DIVERGING * before)]] = side * np.inf
    return _Ends(ends, slope, curvature, is_outer)


def _limit(function: Function, rows: Indices, side: int) -> Floats:
    """Of the slope outwards, far to that side: finite if its gains from step to step die down."""
    near, middle, far = (
        side * evaluate(function, np.full(len(rows), side * x), rows).slope for x in _RECEDING
    )
    settles = np.isfinite(far) & (far - middle <= (middle - near) / 2 + _ROUNDING * np.abs(far))
    return np.where(settles, np.where(np.abs(far) < _ROUNDING * np.abs(middle), 0.0, far), np.inf)


def _blocks(
    count: int, rows: Indices, low: Any, high: Any, b: Floats, inverse_curvature: Any = 0.0
) -> Iterator[Block]:
    """Lines from the slope `low` to `high`, which have the one nearest to 0 at b."""
    low, high, inverse = (np.broadcast_to(x, rows.shape) for x in (low, high, inverse_curvature))
    offset = np.clip(0.0, low, high)
    for k, own_rows in _layers(rows, count):
        yield Block(b[k], (low - offset)[k], (high - offset)[k], inverse[k], own_rows, offset[k])


def _parabolas(
    function: Function, pieces: Intervals, slopes: Interval, count: int
) -> Iterator[Block]:
    x = np.where(slopes.upper <= 0, pieces.right, pieces.moderate())
    x = np.where(slopes.lower >= 0, pieces.left, x)
    _, slope, curvature = evaluate(function, x, pieces.rows)
    b = x + (np.clip(0.0, *slopes) - slope) / curvature
    return _blocks(count, pieces.rows, slopes.lower, slopes.upper, b, 1 / curvature)


def _arcs(function: Function, pieces: Intervals, slopes: Interval, count: int) -> Iterator[Arc]:
    """Those in one `Arc` have the same of their four ends finite."""
    span, near = Interval(pieces.left, pieces.right), pieces.moderate()
    kinds = np.array([1, 2, 4, 8]) @ np.isfinite([*span, *slopes])
    for alike in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
        for k, rows in _layers(pieces.rows[alike], count):
            yield Arc(function, rows, span.take(alike[k]), slopes.take(alike[k]), near[alike[k]])


def _layers(rows: Indices, count: int) -> Iterator[tuple[Indices, Any]]:
    """Groups of the sorted rows in which none repeats, and their rows, as a slice if it is all."""
    ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
    for rank in range(ranks.max(initial=-1) + 1):
        k = np.flatnonzero(ranks == rank)
        yield k, slice(None) if len(k) == count else rows[k]
