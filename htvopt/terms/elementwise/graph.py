"""The graph of a convex function's slope, for each row, as a chain of segments.

A kink is a vertical segment, a parabola a slanted one, and the end of the domain a vertical ray.
Those are `Block`s, and anything else is an `Arc`. Each has its own multiplier u in its own box, and
the row's multiplier v is their sum. So the conjugate and the prox are sums over the segments too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.terms.base import Block
from htvopt.terms.elementwise.arcs import Arc
from htvopt.terms.elementwise.functions import Function, Jet, evaluate
from htvopt.terms.elementwise.intervals import Interval

_ROUNDING = 8 * EPSILON  # of a value
_FLATTEST = 1e-200  # stands in for a curvature of 0, so that its inverse is finite


@dataclass(frozen=True, eq=False)
class Graph:
    """Arrays have an entry for each row. A position outside the domain counts as at its end.

    The caller silences NumPy's warnings, since infinities are part of the arithmetic.
    """

    function: Function
    blocks: list[Block]
    arcs: list[Arc]
    slopes: Interval
    """The least and the greatest, between which the conjugate is finite."""
    domain: Interval | None = None

    def inside(self, p: Floats) -> Floats:
        return p if self.domain is None else np.clip(p, *self.domain)

    def jet(self, p: Floats) -> Jet:
        return evaluate(self.function, self.inside(p), slice(None))

    def fenchel_gap(self, p: Floats, v: Floats, roughly: bool) -> Floats:
        """f(p) + f*(v) - v p, summed from parts that are none of them negative."""
        x = self.inside(p)
        gap = np.zeros(len(p)) if self.domain is None else np.abs(v * (p - x))
        for block in self.blocks:
            gap[block.rows] += block.fenchel_gap(x[block.rows], v[block.rows])
        for arc in self.arcs:
            of_arc = arc.estimated_gap if roughly else arc.fenchel_gap
            gap[arc.rows] += of_arc(x[arc.rows], v[arc.rows])
        return gap

    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        """Where the graph meets the line z + v / rho = point; `near` is a guess at that z."""
        v = np.zeros(len(point))
        for block in self.blocks:
            v[block.rows] += block.dual_prox(point[block.rows], rho[block.rows])
        for arc in self.arcs:
            v[arc.rows] += arc.dual_prox(point[arc.rows], rho[arc.rows], near[arc.rows])
        return point - v / rho

    def dual_metric(self, p: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The inverse curvature of the segment that holds v, and how far v is from its ends."""
        inverse, slack = np.zeros(len(v)), np.zeros(len(v))
        segments: list[tuple[Any, ...]] = [
            (b.rows, b.offset + b.lower, b.offset + b.upper, b.inverse_curvature)
            for b in self.blocks
        ]
        for arc in self.arcs:
            curvature = arc.jet(np.clip(p[arc.rows], *arc.span)).curvature
            segments.append((arc.rows, *arc.slopes, 1 / np.fmax(curvature, _FLATTEST)))
        for rows, lowest, highest, own in segments:
            distance = np.minimum(v[rows] - lowest, highest - v[rows])
            inverse[rows] = np.where(distance >= slack[rows], own, inverse[rows])
            slack[rows] = np.maximum(distance, slack[rows])
        return inverse, slack

    def deviance(self, p: Floats, jet: Jet) -> Floats:
        """At least f(p) - min f, given the jet at p; NaN where the minimum is not attained."""
        x, (first, last) = self.inside(p), self.minimisers
        by_values = jet.value - self.minimum + _ROUNDING * np.abs(self.minimum)
        by_slope = np.abs(jet.slope * (x - np.clip(x, first, last)))
        return np.maximum(np.where(by_slope < by_values, by_slope, by_values), 0.0)

    @cached_property
    def minimisers(self) -> Interval:
        """The finite ends of the set of minimisers, or NaN if it has none."""
        first, last = np.full((2, len(self.slopes.lower)), np.nan)
        found = [
            (b.rows, np.where((b.offset == 0) & np.less(b.lower, b.upper), b.b, np.nan))
            for b in self.blocks
        ]
        found += [(a.rows, np.where(a.has_minimiser, a.centre, np.nan)) for a in self.arcs]
        for rows, positions in found:
            first[rows], last[rows] = (
                np.fmin(first[rows], positions),
                np.fmax(last[rows], positions),
            )
        return Interval(first, last)

    @cached_property
    def minimum(self) -> Floats:
        """NaN where it is not attained."""
        is_level = (self.slopes.lower == 0) & (self.slopes.upper == 0)
        is_attained = is_level | ~np.isnan(self.minimisers.lower)
        return np.where(is_attained, self.jet(self.centre).value, np.nan)

    @cached_property
    def centre(self) -> Floats:
        """A minimiser, or else a moderate position at which the function bends."""
        centre = np.zeros(len(self.slopes.lower))
        for block in self.blocks:
            centre[block.rows] = np.where(block.lower < block.upper, block.b, centre[block.rows])
        for arc in self.arcs:
            centre[arc.rows] = arc.centre
        middle = (self.minimisers.lower + self.minimisers.upper) / 2
        return np.where(np.isnan(middle), centre, middle)
