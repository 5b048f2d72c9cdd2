"""Any convex loss as a weighted least-squares problem near given predictions."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.features import Sample
from htvopt.losses import Loss
from htvopt.losses.links import LINKS
from htvopt.terms.elementwise.functions import evaluate
from htvopt.terms.elementwise.scale import best_constant, predicts_y, undeclared_graph
from htvopt.terms.elementwise.sources import function_of_loss
from htvopt.terms.elementwise.tracing import NotElementwiseError

_BANDWIDTH = 0.5  # over which a loss's kinks are rounded, in typical residuals
_LEAST_NOISE = 1e-3  # in spreads of y; exact data would otherwise leave no penalty at all
_MARGIN = 0.1  # in spreads of y: this near the end of its domain, a loss goes straight on
_LEAST_RATE = 1e-6  # that counts which are all zero start from


class Slopes(NamedTuple):
    """Each row's first and second derivative. The second is one number for a loss of residuals."""

    first: Floats
    second: Floats | float
    bandwidth: float = 0.0


def median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def spread(values: Floats, weights: Floats) -> float:
    """A typical distance from the median, which neither outliers nor many ties can upset."""
    distances = np.abs(values - median(values, weights))
    apart = distances > 0
    return median(distances[apart], weights[apart]) if apart.any() else 0.0


class WorkingLoss:
    """The derivatives of a loss on the training rows, and the noise that they show."""

    def __init__(self, loss: Loss, sample: Sample) -> None:
        self.loss, self.y, self.weights = loss, sample.y, sample.weights
        self.unit, self.start, self._exact = 1.0, 0.0, None
        self._graph, is_in_units = undeclared_graph(loss, self.y), predicts_y(loss, self.y)
        self.is_logarithmic = not is_in_units and loss.link != "logit"
        if is_in_units:
            self.unit = spread(self.y, self.weights) or 1.0
            self.start = median(self.y, self.weights)
            return
        with suppress(NotElementwiseError):
            self._exact = function_of_loss(loss, self.y)
        if self._graph is not None:
            self.start = best_constant(self._graph, self.weights)
        elif not loss.classifies:
            most = 1 - _LEAST_RATE if loss.link == "logit" else np.inf
            mean = np.average(self.y, weights=self.weights) or _LEAST_RATE
            self.start = LINKS[loss.link].prediction(np.minimum([mean], most)).item()

    def slopes(self, predictions: Floats) -> Slopes:
        if self._exact is not None:
            return Slopes(*evaluate(self._exact, predictions, slice(None))[1:])
        h = _BANDWIDTH * max(spread(self.y - predictions, self.weights), _LEAST_NOISE * self.unit)
        here = self._losses(predictions)
        while h < 1e9 * self.unit:  # the band widens until it reaches where the loss bends
            above, below = self._losses(predictions + h), self._losses(predictions - h)
            second = np.average(above + below - 2 * here, weights=self.weights)
            if second > 1e-3 * np.average(np.abs(above - below), weights=self.weights):
                return Slopes((above - below) / (2 * h), second / h**2, h)
            h *= 2
        raise ValueError(
            f"The loss {self.loss!r} must be finite and bend near the data, but does not."
        )

    def first(self, predictions: Floats, bandwidth: float) -> Floats:
        """The derivative alone, with the loss rounded as before."""
        if self._exact is not None:
            return evaluate(self._exact, predictions, slice(None)).slope
        above, below = (self._losses(predictions + h) for h in (bandwidth, -bandwidth))
        return (above - below) / (2 * bandwidth)

    def dispersion(self, slopes: Slopes, degrees_of_freedom: float) -> float:
        """What the loss is divided by to act as a log-likelihood: for least squares, the variance.

        It is the slopes' mean square over the mean curvature, as in Huber's sandwich formula.
        """
        if self.loss.classifies:
            return 1.0
        total = self.weights.sum()
        curvature = np.sum(self.weights * slopes.second) / total
        squares = self.weights @ slopes.first**2 / max(total - degrees_of_freedom, 1.0)
        return max(squares / curvature, curvature * (_LEAST_NOISE * self.unit) ** 2)

    @np.errstate(all="ignore")
    def _losses(self, predictions: Floats) -> Floats:
        """Finite everywhere, since nothing keeps a least-squares step inside the domain."""
        if self._graph is None or self._graph.domain is None:
            return self.loss(predictions, self.y)
        lower, upper = self._graph.domain
        margin = np.minimum(_MARGIN * self.unit, (upper - lower) / 4)
        inside = np.clip(predictions, lower + margin, upper - margin)
        value, slope, _ = self._graph.jet(inside)
        return value + slope * (predictions - inside)
