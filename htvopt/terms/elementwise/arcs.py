"""Stretches on which a function's slope rises along a curve, and where on them it has a value."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import EPSILON, Floats, Mask
from htvopt._roots import FAR, find_roots
from htvopt.terms.elementwise.functions import Function, Jet, evaluate, times
from htvopt.terms.elementwise.intervals import RESOLVED, TINY, Interval

_OVERSHOOT = 0.01  # of the way to a slope; a gap comes out too large by a few times this share
_ROUNDING = 8 * EPSILON  # of a slope or a value
_FAINT = 0.1  # of the least count: the rate at which a count of 0 starts, and likewise for others


class Chord(NamedTuple):
    """Two points of a graph: one at a given position, and one just past a given slope."""

    x: Floats
    at_x: Jet
    q: Floats
    at_q: Jet
    past: Floats
    """A position that is surely past that slope, in case rounding has stopped q short of it."""


@dataclass(frozen=True, eq=False)
class Arc:
    """As the position goes through `span`, the function's slope goes through `slopes`.

    Beyond the span, the arc's share of the function goes straight on. That share is the function
    less `offset` times the position, so its multiplier is u = slope - offset.
    """

    function: Function
    rows: Any
    span: Interval
    slopes: Interval
    near: Floats
    """A position in each span at which the function does not overflow."""

    @cached_property
    def offset(self) -> Floats:
        return np.clip(0.0, *self.slopes)

    @cached_property
    def has_minimiser(self) -> Mask:
        return (self.offset == 0) & self._reaches_offset

    @cached_property
    def centre(self) -> Floats:
        """Where u is 0; or where it is moderate, if it only tends to 0."""
        (left, right), (lowest, highest) = self.span, self.slopes
        limits = np.abs(self.slopes).min(axis=0)
        limits = limits[(limits > 0) & (limits < np.inf)]
        typical = _FAINT * limits.min() if len(limits) else 1.0
        inward = np.where(self.offset == lowest, 1.0, -1.0)
        u = inward * np.where(np.isfinite(highest - lowest), (highest - lowest) / 2, typical)
        wanted = self.offset + np.where(self._reaches_offset, 0.0, u)
        centre = np.where(wanted == lowest, left, right)
        on = np.flatnonzero((lowest < wanted) & (wanted < highest))
        if len(on):

            def misses(x: Floats, index: Any) -> tuple[Floats, Floats]:
                jet = self.jet(x, on[index])
                return jet.slope - wanted[on[index]], jet.curvature

            guess = self.chord(self.near, wanted).q[on]
            centre[on] = find_roots(misses, left[on], right[on], guess, TINY).root
        return centre

    def jet(self, x: Floats, index: Any = slice(None)) -> Jet:
        """At positions for those of the arcs."""
        rows = index if isinstance(self.rows, slice) else self.rows[index]
        return evaluate(self.function, x, rows)

    def chord(self, p: Floats, v: Floats) -> Chord:
        """From p to a little past the slope v, both taken to the nearest point of the arc.

        It is Newton's method between the logits of the position and of the slope. That relation
        is linear for powers and for the logarithmic, Poisson and logistic losses.
        """
        x, v = self.span.clip(p), self._inner_slopes.clip(v)
        at_x = self.jet(x)
        miss = self._miss(at_x, v)
        chord = Chord(x, at_x, x.copy(), Jet(*np.array(at_x)), np.where(miss > 0, *self.span))
        if len(moving := np.flatnonzero(miss)):
            self._search(chord, v, slice(None) if len(moving) == len(x) else moving)
        return chord

    def estimated_gap(self, p: Floats, v: Floats) -> Floats:
        """`fenchel_gap` from one step of Newton's method, which is no bound."""
        x, v, inner = self.span.clip(p), self.slopes.clip(v), self._inner_slopes.clip(v)
        at_x = self.jet(x)
        rise = np.abs(self._miss(at_x, inner))
        way, rate = self._way(at_x, self.slopes.logit(inner)[0], x, slice(None))
        q = self.span.point(self.span.logit(x)[0] - way / rate)
        gap = self._beyond(p, x, v) + times(rise, np.fmin(np.abs(x - q) / 2, rise / at_x.curvature))
        return gap if np.isfinite(gap.sum()) else self.fenchel_gap(p, v)

    def fenchel_gap(self, p: Floats, v: Floats) -> Floats:
        """An upper bound on the area between the graph and the lines at p and at the slope v.

        It needs no exact root: the function lies above its tangent at q, however far off q is.
        """
        x, at_x, q, at_q, past = self.chord(p, v)
        v, inner = self.slopes.clip(v), self._inner_slopes.clip(v)
        rise, left = self._miss(at_x, inner), self._miss(at_q, inner)
        is_short = np.sign(left) == np.sign(rise)
        if len(k := np.flatnonzero(is_short & (rise != 0))):  # a logit's rounding can mislead
            is_past = (self.jet(past[k], k).slope - inner[k]) * np.sign(rise[k]) <= 0
            past[k] = np.where(is_past, past[k], np.where(rise > 0, *self.span)[k])
        rounding = _ROUNDING * (np.abs(at_x.value) + np.abs(at_q.value) + np.abs(v * (x - q)))
        above_tangent = at_x.value - at_q.value - v * (x - q) + rounding
        above_tangent += np.abs(left * (q - np.where(is_short, past, x)))
        box = np.abs(rise * (x - np.where(is_short, past, q)))  # in which no large values cancel
        return self._beyond(p, x, v) + np.where(rise == 0, 0.0, np.fmin(above_tangent, box))

    def dual_prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        """u where position + slope / rho is nearest to the point, given a guess at the position."""
        (left, right), (lowest, highest) = self.span, self.slopes
        is_after = point >= right + highest / rho
        v = np.where(is_after, highest, lowest)
        on = np.flatnonzero(~is_after & (point > left + lowest / rho))
        point, rho = point[on], rho[on]

        def misses(z: Floats, index: Any) -> tuple[Floats, Floats]:
            jet, gradient = self.jet(z, on[index]), rho[index] * (z - point[index])
            size = np.abs(gradient) + rho[index] * np.abs(z) + TINY
            return (jet.slope + gradient) / size, (jet.curvature + rho[index]) / size

        lower = np.maximum(left[on], point - highest[on] / rho)
        upper = np.minimum(right[on], point - lowest[on] / rho)
        v[on] = rho * (point - find_roots(misses, lower, upper, near[on], RESOLVED).root)
        return np.clip(v, lowest, highest) - self.offset

    def _search(self, chord: Chord, v: Floats, chosen: Any) -> None:
        """Move the chosen ends q of the chord, which start at x."""
        span, x, v = self.span.take(chosen), chord.x[chosen], v[chosen]
        wanted = self.slopes.take(chosen).logit(v)[0]
        way, rate = self._way(Jet(*(each[chosen] for each in chord.at_x)), wanted, x, chosen)
        limit = 1.0 if any(self.slopes.ends) else np.abs(v) + (np.abs(v).mean() or np.inf)
        overshoot = _OVERSHOOT * np.clip(way, -limit, limit)

        def misses(t: Floats, index: Any) -> tuple[Floats, Floats]:
            where = chosen if isinstance(index, slice) else np.arange(len(chord.x))[chosen][index]
            q = span.take(index).point(t)
            jet = self.jet(q, where)
            for kept, new in zip((chord.q, *chord.at_q), (q, *jet), strict=True):
                kept[where] = new
            way, rate = self._way(jet, wanted[index], q, where)
            return way + overshoot[index], rate

        lower, upper = self._logit_span.take(chosen)
        start, is_down = np.clip(span.logit(x)[0], lower, upper), way > 0
        step = -(way + overshoot) / rate
        step[~np.isfinite(step)] = 0.0
        bracket = np.where(is_down, lower, start), np.where(is_down, start, upper)
        found = find_roots(misses, *bracket, start + step, np.abs(overshoot))
        t, end = np.where(is_down, found.lower, found.upper), np.where(is_down, lower, upper)
        chord.past[chosen] = np.where(t == end, chord.past[chosen], span.point(t))

    def _way(self, jet: Jet, wanted: Floats, x: Floats, index: Any) -> tuple[Floats, Floats]:
        """The logit of the slope less the wanted one, and its derivative in the position's."""
        logit, per_logit = self.slopes.take(index).logit(jet.slope)
        return logit - wanted, jet.curvature / per_logit * self.span.take(index).logit(x)[1]

    def _beyond(self, p: Floats, x: Floats, v: Floats) -> Floats | float:
        """The gap from the arc's end x to the position p."""
        if not any(self.span.ends):
            return 0.0
        return times(np.abs(p - x), np.abs(np.where(p > x, *self.slopes[::-1]) - v))

    def _miss(self, jet: Jet, v: Floats) -> Floats:
        """The slope less v, one of its inner values; 0 if they differ only in their last digits."""
        miss = self._inner_slopes.clip(jet.slope) - v
        return np.where(np.abs(miss) <= _ROUNDING * np.abs(v), 0.0, miss)

    @cached_property
    def _reaches_offset(self) -> Mask:
        (left, right), (lowest, highest), offset = self.span, self.slopes, self.offset
        return (np.isfinite(left) | (lowest < offset)) & (np.isfinite(right) | (offset < highest))

    @cached_property
    def _inner_slopes(self) -> Interval:
        return self.slopes.inside()

    @cached_property
    def _inner_span(self) -> Interval:
        return Interval(*np.clip(self.span.inside(), -FAR, FAR))

    @cached_property
    def _logit_span(self) -> Interval:
        return Interval(*(self.span.logit(end)[0] for end in self._inner_span))
