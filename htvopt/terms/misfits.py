"""The sum of weights * loss(H c, y): native if the loss is elementwise, and else left to CVXPY."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.losses import Loss, PiecewiseQuadratic
from htvopt.losses.base import stated_value
from htvopt.terms.base import Block, Costs, Term
from htvopt.terms.elementwise.arcs import Arc
from htvopt.terms.elementwise.graph import Graph
from htvopt.terms.elementwise.sources import graph_of_loss
from htvopt.terms.elementwise.tracing import NotElementwiseError
from htvopt.terms.rows import Rows
from htvopt.terms.sets import Box

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_SAME = 1e-4  # the relative difference that rounding can cause in a loss at an offset of 1e12
_ROOT_ROUNDING = 64 * EPSILON  # of the numbers that a minimiser is found from
_LOG_ODDS = 2.0  # the range over which the logistic loss bends
_quietly = np.errstate(all="ignore")


def misfit(rows: Rows, y: Floats, loss: Loss, weights: Floats) -> "Misfit":
    try:
        return ElementwiseMisfit(rows, y, loss, weights, graph_of_loss(loss, y, weights))
    except NotElementwiseError as obstacle:
        return ConicMisfit(rows, y, loss, weights, str(obstacle))


@dataclass(frozen=True, eq=False)
class Misfit(Term):
    y: Floats
    loss: Loss
    weights: Floats

    @property
    def targets(self) -> Floats:
        """The prediction that each observation would like best; NaN if it has none."""
        raise NotImplementedError

    @property
    def centres(self) -> Floats:
        """For a loss without targets, a prediction for each observation near which it bends."""
        return self.targets

    @property
    def bending_range(self) -> float:
        """The range of predictions over which a loss without targets bends."""
        return _LOG_ODDS

    def cost_of_moving(self, step: float) -> float:
        """By how much the loss changes when all predictions move this far from their best."""
        raise NotImplementedError

    def _summed(self, losses: "cp.Expression") -> "cp.Expression":
        return cp.sum(losses) if (self.weights == 1).all() else self.weights @ losses


@dataclass(frozen=True, eq=False)
class ElementwiseMisfit(Misfit):
    """The loss is taken at H c + origin. Its domain counts as a constraint, as in CVXPY."""

    graph: Graph
    origin: Floats | float = 0.0

    def expression(self, values: "cp.Expression") -> "cp.Expression":
        if self.is_least_squares and isinstance(self.loss, PiecewiseQuadratic):
            error, curvature = values - self.blocks()[0].b, self.graph.jet(self.y).curvature
            if (curvature != 1).any():
                error = cp.multiply(np.sqrt(curvature), error)
            return cp.sum_squares(error) / 2  # one cone in place of one for each observation
        if self.graph.domain is not None and not self.weights.all():  # these must not confine c
            values = values + cp.multiply(self.weights == 0, cp.Variable(len(self.y)))
        values = values + self.origin if np.any(self.origin) else values
        return self._summed(self.loss.expression(values, self.y))

    @_quietly
    def costs(self, values: Floats) -> Floats:
        return self.graph.jet(values).value

    @_quietly
    def assess(self, values: Floats) -> Costs:
        jet = self.graph.jet(values)
        is_declared = isinstance(self.loss, PiecewiseQuadratic)
        deviances = jet.value if is_declared else self.graph.deviance(values, jet)
        return Costs(jet.value, deviances, jet.slope)

    def violation(self, values: Floats, scale: float = 1.0, resolution: float = 0.0) -> float:
        return 0.0 if self.domain is None else self.domain.violation(values, scale, resolution)

    def shifted(self, offset: float) -> Self:
        return self.about(offset * self.rows.sums)

    def about(self, predictions: Floats) -> Self:
        """The same term for what is added to these predictions."""
        origin = self.origin + predictions
        graph = graph_of_loss(self.loss, self.y, self.weights, origin)
        return replace(self, graph=graph, origin=origin)

    @_quietly
    def subgradient(self, values: Floats) -> Floats:
        return self.graph.jet(values).slope

    def project_dual(self, v: Floats) -> Floats:
        return np.minimum(np.maximum(v, self.graph.slopes.lower), self.graph.slopes.upper)

    @_quietly
    def fenchel_gaps(self, values: Floats, v: Floats) -> Floats:
        return self.graph.fenchel_gap(values, v, roughly=False)

    @_quietly
    def estimated_gaps(self, values: Floats, v: Floats) -> Floats:
        return self.graph.fenchel_gap(values, v, roughly=True)

    @_quietly
    def dual_metric(self, values: Floats, v: Floats) -> tuple[Floats, Floats]:
        return self.graph.dual_metric(values, v)

    @_quietly
    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        return self.graph.prox(point, rho, near)

    def blocks(self) -> list[Block]:
        return self.graph.blocks

    def arcs(self) -> list[Arc]:
        return self.graph.arcs

    def recession(self) -> tuple[Any, Any]:
        return self.graph.slopes.lower >= 0, self.graph.slopes.upper <= 0

    @_quietly
    def cost_of_moving(self, step: float) -> float:
        here = self.graph.centre
        return _mean_change(self.costs(here), self.costs(here - step), self.costs(here + step))

    @cached_property
    @_quietly
    def targets(self) -> Floats:
        first, last = self.graph.minimisers
        targets = (first + last) / 2
        if not isinstance(
            self.loss, PiecewiseQuadratic
        ):  # they are roots, whose last digits must not pass for a variation
            rounding = _ROOT_ROUNDING * (np.abs(self.origin) + last - first)
            targets[np.abs(targets) <= rounding] = 0.0
        return targets

    @property
    def centres(self) -> Floats:
        is_far = np.abs(self.graph.centre) > self.bending_range
        return np.where(is_far, self.graph.centre, np.nan)

    @cached_property
    @_quietly
    def bending_range(self) -> float:
        bends = np.less(*self.graph.slopes)
        _, slope, curvature = self.graph.jet(self.graph.centre)
        widths = np.abs(slope / curvature)[bends & (curvature > 0)]
        width = np.median(widths) if len(widths) else 0.0
        return float(max(width, np.ptp(self.graph.centre[bends]) if bends.any() else 0.0)) or 1.0

    @cached_property
    @_quietly
    def has_minimum(self) -> bool:
        """Whether each observation has a best prediction."""
        return not np.isnan(self.graph.minimum).any()

    @cached_property
    @_quietly
    def minimum(self) -> float:
        """The least sum of the costs, if it `has_minimum`."""
        return float(self.graph.minimum.sum())

    @cached_property
    def domain(self) -> Box | None:  # type: ignore[override]
        return None if self.graph.domain is None else Box(self.rows, *self.graph.domain)

    @cached_property
    @_quietly
    def is_nonnegative(self) -> bool:  # type: ignore[override]
        return isinstance(self.loss, PiecewiseQuadratic) or bool(np.all(self.graph.minimum >= 0))

    @cached_property
    def is_differentiable(self) -> bool:
        return all(np.all((b.inverse_curvature > 0) | (b.lower == b.upper)) for b in self.blocks())

    @cached_property
    def is_least_squares(self) -> bool:
        """Whether each observation that counts has one parabola."""
        if self.arcs() or len(self.blocks()) != 1 or self.graph.domain is not None:
            return False
        return bool(np.all(np.isinf(self.graph.slopes).all(axis=0) | (self.weights == 0)))


@dataclass(frozen=True, eq=False)
class ConicMisfit(Misfit):
    obstacle: str
    """What keeps the loss from the native solvers, as in "The loss couples the observations"."""

    is_known = False
    is_nonnegative = False

    def expression(self, values: "cp.Expression") -> "cp.Expression":
        return self._summed(self.loss.expression(values, self.y))

    def costs(self, values: Floats) -> Floats:
        return self._weighted(stated_value(self.loss, values, self.y, self.weights))

    def shifted(self, offset: float) -> Self | None:
        return replace(self, y=self.y - offset * self.rows.sums) if self._is_of_error else None

    def cost_of_moving(self, step: float) -> float:
        here = np.nan_to_num(self.targets, nan=1.0)
        costs = (self._weighted(self._rough(here + side * step, self.y)) for side in (0, -1, 1))
        return _mean_change(*costs)

    @cached_property
    def targets(self) -> Floats:
        """y, if the loss is least there, so that c is in its units."""
        y, fits_y = self.y, self._is_of_error
        if not (fits_y or self.loss.classifies or self.loss.link != "identity"):
            below, at, above = (self._rough(share * y, y) for share in (0.5, 1.0, 2.0))
            fits_y = bool(np.all((at <= below) & (at <= above)) and np.any(at < below))
        return np.where(fits_y & (self.weights > 0), y, np.nan)

    @cached_property
    @_quietly
    def _is_of_error(self) -> bool:
        """Whether the loss depends on p - y alone."""
        loss, y = self.loss, self.y
        if loss.degree is not None or loss.classifies or loss.link != "identity":
            return loss.degree is not None
        errors = np.random.default_rng(0).normal(size=len(y)) * (np.ptp(y) or abs(y[0]) or 1.0)
        moved = y - np.median(y) + 3 * np.abs(errors).max()
        here, there = self._rough(y + errors, y), self._rough(moved + ((y + errors) - y), moved)
        return bool(np.all(np.abs(here - there) < _SAME * (np.abs(here) + np.ptp(here))))

    @_quietly
    def _rough(self, prediction: Floats, y: Floats) -> Floats:
        """The loss with its own variables at 0, which is enough to tell its scale."""
        losses = self.loss.expression(cp.Constant(prediction), y)
        zeros = {id(each): cp.Constant(np.zeros(each.shape)) for each in losses.variables()}
        return np.ravel(losses.tree_copy(zeros).value if zeros else losses.value).astype(float)

    def _weighted(self, losses: Floats) -> Floats:
        """A zero weight also silences an infinite value."""
        if (self.weights == 1).all():
            return np.ravel(losses)
        return self.weights * np.where(self.weights > 0, losses, 0.0)


@_quietly
def _mean_change(here: Floats, *others: Floats) -> float:
    return float(np.nan_to_num(np.abs(np.array(others) - here), posinf=0.0).sum() / len(others))
