"""Cut each row's line into the intervals on which its function keeps one formula."""

from typing import NamedTuple, Self

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt._roots import FAR, find_roots
from htvopt.terms.elementwise.functions import Function, evaluate

# Two curves can cross any number of times, and are compared at these distances within a piece.
# A crossing that is missed costs the solvers time, and leaves their bounds true.
_LADDER = np.geomspace(1e-10, 1e10, 21)


class Intervals(NamedTuple):
    """Intervals in order of row and position. Neighbours stand a few last digits apart, so that
    each end has its own piece's formula."""

    rows: Indices
    left: Floats
    right: Floats
    near: Floats
    """A position in the row, perhaps not in the piece, at which the function does not overflow."""

    def take(self, chosen: Mask | Indices) -> Self:
        return type(self)(
            self.rows[chosen], self.left[chosen], self.right[chosen], self.near[chosen]
        )

    def moderate(self) -> Floats:
        return np.clip(self.near, self.left, self.right)

    def cut(self, which: Indices, before: Floats, after: Floats) -> Self:
        """Each of those pieces as two, one that ends at `before` and one that starts at `after`."""
        right = self.right.copy()
        right[which] = before
        second = self.rows[which], after, self.right[which], self.near[which]
        both = zip((self.rows, self.left, right, self.near), second, strict=True)
        return type(self)(*(np.insert(old, which + 1, new) for old, new in both))

    def joined(self) -> Self:
        """Without the cuts that left no space."""
        touch = (self.rows[1:] == self.rows[:-1]) & (self.left[1:] == self.right[:-1])
        starts, ends = np.append(True, ~touch), np.append(~touch, True)
        return type(self)(self.rows[starts], self.left[starts], self.right[ends], self.near[starts])


def pieces_of(function: Function, near: Floats) -> Intervals:
    """They cover the function's domain. A row in which that is empty has none."""
    everywhere = np.full(len(near), np.inf)
    pieces = Intervals(np.arange(len(near)), -everywhere, everywhere, near)
    for switch, ends_domain in function.boundaries():
        if switch.degree:
            pieces = _monotone(pieces, switch)
            pieces = pieces.cut(*_crossings(pieces, switch, order=0)).joined()
        if ends_domain:
            pieces = pieces.take(~(evaluate(switch, pieces.moderate(), pieces.rows).value > 0))
        if not len(pieces.rows):
            break
    return pieces


def _monotone(pieces: Intervals, switch: Function) -> Intervals:
    """Cut where the switch turns, so that it changes its sign at most once in each piece."""
    if switch.degree <= 1:
        return pieces
    if switch.degree > 2 and sum(each.degree > 1 for each in switch.arguments) != 1:
        pieces = _along_ladder(pieces)
    which, _, after = _crossings(pieces, switch, order=1)
    return pieces.cut(which, after, after)


def _along_ladder(pieces: Intervals) -> Intervals:
    rungs = np.concatenate([[-np.inf], -_LADDER[::-1], [0.0], _LADDER, [np.inf]])
    ends = np.clip(pieces.moderate() + rungs[:, None], pieces.left, pieces.right).T
    kept = ends[:, :-1] < ends[:, 1:]
    kept[:, 0] |= ~kept.any(axis=1)
    owners = pieces.take(np.nonzero(kept)[0])
    return owners._replace(left=ends[:, :-1][kept], right=ends[:, 1:][kept])


def _crossings(pieces: Intervals, switch: Function, order: int) -> tuple[Indices, Floats, Floats]:
    """The pieces in which that derivative is positive at just one end, and a bracket in each."""
    at_left, at_right = (_at_end(pieces, end, switch, order) for end in pieces[1:3])
    which = np.flatnonzero((at_left <= 0) & (at_right > 0) | (at_left > 0) & (at_right <= 0))
    chosen, rises = pieces.take(which), at_right[which] > 0

    def rising(x: Floats, index: Indices) -> tuple[Floats, Floats]:
        value, derivative = evaluate(switch, x, chosen.rows[index])[order : order + 2]
        falling = np.where(value == 0, 5e-324, -value)  # 0 is past the root too
        return np.where(rises[index], value, falling), np.where(rises[index], 1, -1) * derivative

    bracket = find_roots(rising, chosen.left, chosen.right, chosen.moderate())
    return which, bracket.lower, bracket.upper


def _at_end(pieces: Intervals, end: Floats, switch: Function, order: int) -> Floats:
    """Far out, two parabolas round to the same value. So their coefficients are compared."""
    if switch.degree <= 2:
        x = np.where(np.isfinite(end), end, pieces.moderate())
        value, slope, curvature = evaluate(switch, x, pieces.rows)
        step = np.clip(end, -FAR, FAR) - x
        return slope + step * curvature if order else value + step * (slope + step * curvature / 2)
    return evaluate(switch, np.clip(end, -FAR, FAR), pieces.rows)[order]
