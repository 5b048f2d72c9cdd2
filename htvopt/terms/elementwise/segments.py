"""Find the segments of a function's graph, from its slopes at the ends of its pieces."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from htvopt._arrays import EPSILON, Floats, Indices, Mask
from htvopt.terms.base import Block
from htvopt.terms.elementwise.arcs import Arc, Interval
from htvopt.terms.elementwise.functions import Function, evaluate
from htvopt.terms.elementwise.graph import Graph
from htvopt.terms.elementwise.pieces import Pieces, pieces_of

_ROUNDING = 16 * EPSILON  # of a slope
_EXPLAINED = 4.0  # a jump is no kink if it is within this factor of what the curvature explains
_ALIKE = 1e-12  # the relative difference between two curvatures that are one
_RECEDING = (1e33, 1e66, 1e99)  # positions at which a slope shows whether it has a limit
# A slope diverges at the end of a domain if it grows by this factor within this share of it.
_DIVERGING, _LAST_STRETCH = 1e6, 1e-3
_FIRST_STEP, _STEPS_INSIDE = 1e-50, 45  # each 16 times the last, from where a value is infinite


class UndefinedError(Exception):
    """The function of this row is nowhere finite."""


def graph_of(function: Function, guesses: Floats) -> Graph:
    """Each line of `guesses` has a position for each row, which may be near where it bends."""
    count = guesses.shape[1]
    jets = [evaluate(function, guess, slice(None)) for guess in guesses]
    steepness = [np.where(np.isfinite(j.value + j.slope), np.abs(j.slope), np.inf) for j in jets]
    pieces = pieces_of(function, np.choose(np.argmin(steepness, axis=0), guesses))
    if len(absent := np.setdiff1d(np.arange(count), pieces.rows)):
        raise UndefinedError(int(absent[0]))
    pieces = _without_needless_cuts(function, pieces)
    rows = pieces.rows
    is_first, is_last = np.diff(rows, prepend=-1) > 0, np.diff(rows, append=count) > 0
    left, low, bend_left = _ends(function, pieces, is_first, -1)
    right, high, bend_right = _ends(function, pieces, is_last, 1)
    is_flat = np.isfinite(high - low) & (high - low <= _ROUNDING * np.abs(high))
    high[is_flat] = low[is_flat]

    # Between neighbours the slope jumps, or differs only as much as their distance explains.
    k = np.flatnonzero(~is_last)
    explained = _EXPLAINED * (left[k + 1] - right[k]) * (bend_right[k] + bend_left[k + 1])
    explained[is_flat[k] & is_flat[k + 1]] = 0.0  # no segment would be left to span the jump
    is_kink = low[k + 1] - high[k] > np.nan_to_num(explained, posinf=0.0) + _ROUNDING * abs(high[k])
    k, smooth = k[is_kink], k[~is_kink]
    shared = np.clip(0.0, high[smooth], low[smooth + 1])
    shared = np.where(is_flat[smooth], high[smooth], shared)
    shared = np.where(is_flat[smooth + 1], low[smooth + 1], shared)
    high[smooth] = np.where(is_flat[smooth], high[smooth], shared)
    low[smooth + 1] = shared

    # Each of these has the rows, the slopes at both ends, a point, and the inverse curvature.
    lines: list[tuple[Any, ...]] = [(rows[k], high[k], low[k + 1], right[k], 0.0, 0.0)]
    k = np.flatnonzero(is_first & np.isfinite(left) & np.isfinite(low))
    lines.append((rows[k], -np.inf, low[k], left[k], 0.0, 0.0))
    k = np.flatnonzero(is_last & np.isfinite(right) & np.isfinite(high))
    lines.append((rows[k], high[k], np.inf, right[k], 0.0, 0.0))
    k, arcs = np.flatnonzero(low < high), []
    if function.degree <= 2:
        x = np.where(low[k] >= 0, left[k], np.where(high[k] <= 0, right[k], pieces.moderate()[k]))
        _, slope, curvature = evaluate(function, x, rows[k])
        lines.append((rows[k], low[k], high[k], x, slope, 1 / curvature))
    else:
        arcs = list(
            _arcs(
                function,
                rows[k],
                np.array([left, right, low, high])[:, k],
                pieces.moderate()[k],
                count,
            )
        )

    domain = Interval(left[is_first], right[is_last])
    slopes = Interval(
        np.where(np.isfinite(domain.lower), -np.inf, low[is_first]),
        np.where(np.isfinite(domain.upper), np.inf, high[is_last]),
    )
    blocks = [block for each in lines for block in _blocks(count, *each)]
    if len(k := np.flatnonzero(base := np.clip(0.0, *slopes))):  # the function only rises, or falls
        blocks.append(Block(0.0, base[k], base[k], rows=k))
    graph = Graph(function, blocks, arcs, slopes, domain if np.isfinite(domain).any() else None)
    if len(k := np.flatnonzero(~np.isfinite(graph.jet(graph.centre).value))):
        raise UndefinedError(int(k[0]))
    return graph


def _without_needless_cuts(function: Function, pieces: Pieces) -> Pieces:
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


def _ends(
    function: Function, pieces: Pieces, is_outer: Mask, side: int
) -> tuple[Floats, Floats, Floats]:
    """The position, the slope and the curvature at each piece's left (-1) or right (1) end."""
    rows, ends = pieces.rows, (pieces.left if side < 0 else pieces.right).copy()
    is_finite = np.isfinite(ends)
    x = np.where(is_finite, ends, pieces.moderate())
    _, slope, curvature = map(np.array, evaluate(function, x, rows))
    if function.degree <= 2:
        return ends, np.where(~is_finite & (curvature > 0), side * np.inf, slope), curvature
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
        ends[k], step = ends[k] - side * step, 16 * step
    k, left, right = outer, pieces.left[outer], pieces.right[outer]
    size = np.abs(ends[k]) + np.minimum(right - left, 1.0)
    before = evaluate(
        function, np.clip(ends[k] - side * _LAST_STRETCH * size, left, right), rows[k]
    )
    slope[k[~(side * slope[k] <= _DIVERGING * np.abs(before.slope))]] = side * np.inf
    return ends, slope, curvature


def _limit(function: Function, rows: Indices, side: int) -> Floats:
    """Of the slope outwards, far to that side: finite if its gains from step to step die down."""
    near, middle, far = (
        side * evaluate(function, np.full(len(rows), side * x), rows).slope for x in _RECEDING
    )
    settles = np.isfinite(far) & (far - middle <= (middle - near) / 2 + _ROUNDING * np.abs(far))
    return np.where(settles, np.where(np.abs(far) < _ROUNDING * np.abs(middle), 0.0, far), np.inf)


def _blocks(count: int, rows: Indices, *facts: Any) -> Iterator[Block]:
    low, high, x, slope, inverse = (np.broadcast_to(each, rows.shape) for each in facts)
    offset = np.clip(0.0, low, high)
    b = x + (offset - slope) * inverse
    for k, own_rows in _layers(rows, count):
        yield Block(b[k], (low - offset)[k], (high - offset)[k], inverse[k], own_rows, offset[k])


def _arcs(
    function: Function, rows: Indices, ends: Floats, near: Floats, count: int
) -> Iterator[Arc]:
    kinds = 2 ** np.arange(len(ends)) @ np.isfinite(ends)
    for alike in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
        for k, own_rows in _layers(rows[alike], count):
            left, right, low, high = ends[:, alike[k]]
            yield Arc(
                function, own_rows, Interval(left, right), Interval(low, high), near[alike[k]]
            )


def _layers(rows: Indices, count: int) -> Iterator[tuple[Indices, Any]]:
    """Groups of the sorted rows in which none repeats, and their rows, as a slice if it is all."""
    ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
    for rank in range(ranks.max(initial=-1) + 1):
        k = np.flatnonzero(ranks == rank)
        yield k, slice(None) if len(k) == count else rows[k]
