"""The sum of weights * loss(H c, y), for each thing that a loss can declare itself to be."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.losses import Loss, PiecewiseQuadratic, Shape, Smooth
from htvopt.losses.smooth import solve_slope
from htvopt.terms.base import Block, Term
from htvopt.terms.rows import Rows

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_SAME = 1e-4  # the relative difference that rounding can cause in a loss at an offset of 1e12
_FLATTEST = 1e-200  # stands in for a curvature of 0, so that its inverse is finite
# A loss such as r^4 has no curvature at its best, so Newton's method starts a little aside.
_ASIDE, _FLAT = 0.1, 1e-3
_LONGEST_STEP = 40.0  # an exponential tail has fallen below the rounding within this distance


def misfit(rows: Rows, y: Floats, loss: Loss, weights: Floats) -> "Misfit":
    if isinstance(loss, PiecewiseQuadratic):
        return PiecewiseMisfit(rows, y, loss, weights, loss.shape(y))
    if isinstance(loss, Smooth):
        return SmoothMisfit(rows, y, loss, weights)
    return Misfit(rows, y, loss, weights)


@dataclass(frozen=True, eq=False)
class Misfit(Term):
    """With a loss that is known only by its CVXPY expression."""

    y: Floats
    loss: Loss
    weights: Floats

    is_known = False
    is_nonnegative = False

    def expression(self, values: "cp.Expression") -> "cp.Expression":
        losses = self.loss.expression(values, self.y)
        return cp.sum(losses) if (self.weights == 1).all() else self.weights @ losses

    def costs(self, values: Floats) -> Floats:
        return self.weighted(self.loss(values, self.y))

    def shifted(self, offset: float) -> Self | None:
        moved = replace(self, y=self.y - offset * self.rows.sums)
        return moved if self.is_of_error else None

    def weighted(self, values: Any) -> Floats:
        """weights * values, where a zero weight also silences an infinite value."""
        return self.weights * (values if self._all_count else np.where(self.weights, values, 0.0))

    @cached_property
    def is_of_error(self) -> bool:
        """Whether the loss depends on p - y alone."""
        loss, y = self.loss, self.y
        if loss.degree is not None or loss.classifies or loss.link != "identity":
            return loss.degree is not None
        errors = np.random.default_rng(0).normal(size=len(y)) * (np.ptp(y) or abs(y[0]) or 1.0)
        moved = y - np.median(y) + 3 * np.abs(errors).max()
        with np.errstate(all="ignore"):
            here, there = loss(y + errors, y), loss(moved + ((y + errors) - y), moved)
            return bool(np.all(np.abs(here - there) < _SAME * (np.abs(here) + np.ptp(here))))

    @cached_property
    def fits_y(self) -> bool:
        """Whether the best prediction is y itself, so that c is in the units of y."""
        loss, y = self.loss, self.y
        if self.is_of_error or loss.classifies or loss.link != "identity":
            return self.is_of_error
        with np.errstate(all="ignore"):
            below, at, above = (loss(share * y, y) for share in (0.5, 1.0, 2.0))
        return bool(np.all((at <= below) & (at <= above)) and np.any(at < below))

    @cached_property
    def _all_count(self) -> bool:
        return bool(self.weights.all())


@dataclass(frozen=True, eq=False)
class PiecewiseMisfit(Misfit):
    shape: Shape

    is_known = True
    is_nonnegative = True

    def expression(self, values: "cp.Expression") -> "cp.Expression":
        if not self.is_least_squares:
            return super().expression(values)
        error, stiffness = values - self.y, self.weights / self.shape.rounding
        if (stiffness != 1).any():
            error = cp.multiply(np.sqrt(stiffness), error)
        return cp.sum_squares(error) / 2  # one cone in place of one for each observation

    def costs(self, values: Floats) -> Floats:
        return self.costs_of_errors(values - self.y)

    def costs_of_errors(self, errors: Floats) -> Floats:
        if self.is_least_squares:
            return (
                errors
                * errors
                / (2 * self._inverse_curvature)
                * (self._all_count or self.weights > 0)
            )
        return self.weights * self.shape.value(errors)

    def subgradient(self, values: Floats) -> Floats:
        return self.weights * self.shape.slope(values - self.y)

    def project_dual(self, v: Floats) -> Floats:
        return np.minimum(np.maximum(v, self._slopes[0]), self._slopes[1])

    def fenchel_gap(self, values: Floats, v: Floats) -> float:
        errors = values - self.y
        minorant = v * (errors - self._inverse_curvature * v / 2) - self.shape.margin * np.abs(v)
        return float((self.costs_of_errors(errors) - minorant).sum())

    def dual_slack(self, v: Floats) -> Floats:
        room = np.minimum(v - self._slopes[0], self._slopes[1] - v)
        return np.where(np.greater(self.shape.margin, 0), np.minimum(room, np.abs(v)), room)

    def inverse_curvature(self, values: Floats) -> Floats:
        return self._inverse_curvature

    def prox(self, point: Floats, rho: Floats) -> Floats:
        return (
            point
            - self.project_dual(
                self.shape.beyond_margin(point - self.y) / (self._inverse_curvature + 1 / rho)
            )
            / rho
        )

    def blocks(self) -> list[Block]:
        (lower, upper), margin = self._slopes, self.shape.margin
        if not np.any(margin):
            return [Block(self.y, lower, upper, self._inverse_curvature)]
        above = Block(self.y + margin, 0.0, upper, self._inverse_curvature)
        return [above, Block(self.y - margin, lower, 0.0, self._inverse_curvature)]

    def recession(self) -> tuple[Any, Any]:
        return self._slopes[0] == 0, self._slopes[1] == 0

    @property
    def is_differentiable(self) -> bool:
        return bool(np.all(self.shape.rounding))

    @cached_property
    def is_least_squares(self) -> bool:
        lower, upper, _, margin = self.shape
        return bool(np.all(np.isinf(lower) & np.isinf(upper)) and not np.any(margin))

    @cached_property
    def is_of_error(self) -> bool:
        return self.loss.degree is not None or super().is_of_error

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        return self.weighted(self.shape.lower), self.weighted(self.shape.upper)

    @cached_property
    def _inverse_curvature(self) -> Floats:
        return self.shape.rounding / np.where(self.weights > 0, self.weights, 1.0)


@dataclass(frozen=True, eq=False)
class SmoothMisfit(Misfit):
    loss: Smooth

    is_known = True

    def subgradient(self, values: Floats) -> Floats:
        return self.weighted(self.loss.derivative(values, self.y))

    def curvature(self, values: Floats) -> Floats:
        return self.weighted(self.loss.curvature(values, self.y))

    def project_dual(self, v: Floats) -> Floats:
        return np.minimum(np.maximum(v, self._slopes[0]), self._slopes[1])

    def fenchel_gap(self, values: Floats, v: Floats) -> float:
        slope = np.where(self.weights > 0, v / self._divisors, self.loss.derivative(values, self.y))
        slope = np.clip(slope, *self._own_slopes)
        return float(self.weighted(self.loss.fenchel_gap(values, self.y, slope)).sum())

    def estimated_gap(self, values: Floats, v: Floats) -> float:
        """What Newton's method expects to gain, which spares finding the conjugate."""
        miss = np.abs(v - self.subgradient(values))
        return float(
            np.sum(miss * np.minimum(miss * self.inverse_curvature(values), self._reach)) / 2
        )

    def dual_slack(self, v: Floats) -> Floats:
        return np.minimum(v - self._slopes[0], self._slopes[1] - v)

    def inverse_curvature(self, values: Floats) -> Floats:
        return 1 / np.maximum(self.curvature(values), _FLATTEST)

    def prox(self, point: Floats, rho: Floats) -> Floats:
        pull = rho / self._divisors
        with np.errstate(all="ignore"):
            z, _ = solve_slope(self.loss, self.y, self.start, pull * point, pull, 0.0)
        return z

    def blocks(self) -> list[Block]:
        """The parabola that matches the loss at `start`. The solver moves it at every step."""
        free = self.weighted(np.inf)
        return [Block(self.start, -free, free, self.inverse_curvature(self.start))]

    def recession(self) -> tuple[Any, Any]:
        return self._slopes[0] == 0, self._slopes[1] == 0

    @property
    def is_differentiable(self) -> bool:
        return True

    @cached_property
    def start(self) -> Floats:
        """A prediction for each observation that is near its best, and yet moderate."""
        y = self.y
        with np.errstate(all="ignore"):
            mean = np.average(y, weights=self.weights)
            guesses = [np.zeros(len(y)), y, np.full(len(y), np.log(mean)), np.full(len(y), mean)]
            totals = [self.costs(guess).sum() for guess in guesses]
            guess = guesses[np.argmin(np.where(np.isfinite(totals), totals, np.inf))]
            pull = self.loss.curvature(guess, y)
            nearer, left = solve_slope(self.loss, y, guess, pull * guess, pull, 0.0)
            start = np.where(np.isfinite(left + nearer), nearer, guess)
            aside = start + _ASIDE * (np.std(y) or 1.0)
            flat = self.loss.curvature(start, y) < _FLAT * self.loss.curvature(aside, y)
        return np.where(flat & self.is_of_error, aside, start)

    @cached_property
    def _reach(self) -> float:
        return _LONGEST_STEP * (float(np.ptp(self.y)) if self.is_of_error else 1.0) or np.inf

    @cached_property
    def _divisors(self) -> Floats:
        return np.where(self.weights > 0, self.weights, 1.0)

    @cached_property
    def _own_slopes(self) -> tuple[Any, Any]:
        return self.loss.slopes(self.y)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        return self.weighted(self._own_slopes[0]), self.weighted(self._own_slopes[1])
