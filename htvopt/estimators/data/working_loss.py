"""Any convex loss as a weighted least-squares problem near given predictions."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.data.sample import quantile, spread
from htvopt.estimators.data.weights import Observations
from htvopt.losses import Loss
from htvopt.losses.links import LINKS
from htvopt.terms.elementwise.functions import evaluate
from htvopt.terms.elementwise.scale import best_constant, predicts_y, undeclared_graph
from htvopt.terms.elementwise.sources import function_of_loss
from htvopt.terms.elementwise.tracing import NotElementwiseError

# A kink of the loss is rounded over this quantile of the residuals' sizes, and at least over this
# share of their mean, in which the largest tenth are clipped. With less, the rows that the fit
# passes through would pin it.
_ROUNDED_QUANTILE, _ROUNDED_SHARE, _UNCLIPPED = 0.3, 0.2, 0.9
_LINK_STEP = 1e-3  # of a finite difference in a logarithm or the like
_LEAST_BEND, _MOST_DOUBLINGS = 1e-3, 70  # of the slope: what a band must show before it will do
_MARGIN = 0.1  # in spreads of y: this near the end of its domain, a loss goes straight on
_LEAST_RATE = 1e-6  # that counts which are all zero start from


class Slopes(NamedTuple):
    """Each row's first and second derivative, of a loss whose kinks are rounded over a band."""

    first: Floats
    second: Floats
    bandwidth: float = 0.0


class WorkingLoss:
    """The derivatives of a loss on some observations, and the noise that they show.

    Args:
        resolution: The least noise that is believed, in spreads of y. Exact data would have none.

    Attributes:
        is_in_units: Whether a prediction is about y, and not its logarithm or the like.
        unit: The spread of y if so, and otherwise 1.
    """

    def __init__(self, loss: Loss, rows: Observations, resolution: float) -> None:
        self.loss, self.rows, self.y, self.weights = loss, rows, rows.y, rows.weights
        self.is_in_units, self._graph = predicts_y(loss, self.y), undeclared_graph(loss, self.y)
        self.unit = (spread(self.y, self.weights) if self.is_in_units else 0.0) or 1.0
        self._least_noise, self._exact = resolution * self.unit, None
        if not self.is_in_units:
            with suppress(NotElementwiseError):
                self._exact = function_of_loss(loss, self.y)

    def level(self) -> float:
        """A constant prediction to start from."""
        if self.is_in_units:
            return quantile(self.y, self.weights, 0.5)
        if self._graph is not None:
            return best_constant(self._graph, self.weights)
        if self.loss.classifies or self.loss.link == "identity":
            return 0.0
        most = 1 - _LEAST_RATE if self.loss.link == "logit" else np.inf
        mean = np.average(self.y, weights=self.weights) or _LEAST_RATE
        return LINKS[self.loss.link].prediction(np.minimum([mean], most)).item()

    def slopes(self, predictions: Floats) -> Slopes:
        """The derivatives there; by central differences, unless the loss has a link."""
        if self.loss.is_least_squares:
            return Slopes(predictions - self.y, np.ones(len(self.y)))
        if self._exact is not None:
            return Slopes(*evaluate(self._exact, predictions, slice(None))[1:])
        if not self.is_in_units:
            return self._differences(predictions, _LINK_STEP)
        sizes = np.abs(self.y - predictions)
        typical, top = (quantile(sizes, self.weights, q) for q in (_ROUNDED_QUANTILE, _UNCLIPPED))
        mean = np.average(np.minimum(sizes, top or np.inf), weights=self.weights)
        h = max(typical, _ROUNDED_SHARE * mean, self._least_noise)
        for _ in range(_MOST_DOUBLINGS):  # the band widens until it reaches where the loss bends
            first, second, _ = found = self._differences(predictions, h)
            if h * self.weights @ second > _LEAST_BEND * self.weights @ np.abs(first):
                return found
            h *= 2
        raise ValueError(
            f"The loss {self.loss!r} must be finite and bend near the data, but does not."
        )

    def first(self, predictions: Floats, bandwidth: float) -> Floats:
        """The first derivative, with the loss rounded as before."""
        if not bandwidth:
            return self.slopes(predictions).first
        return self._differences(predictions, bandwidth).first

    def curvature(self, slopes: Slopes) -> float:
        """The mean second derivative."""
        return float(np.average(slopes.second, weights=self.weights))

    def dispersion(self, slopes: Slopes, degrees_of_freedom: float) -> float:
        """What the loss is divided by to act as a log-likelihood: for least squares, the variance.

        It is the slopes' mean square over the mean curvature, as in Huber's sandwich formula, and
        is larger by as much as unequal weights make the observations worth fewer.
        """
        count, curvature = self.rows.effective_count(slopes.first), self.curvature(slopes) or 1.0
        if self.loss.classifies:  # the variance of a label follows from its probability
            return float(self.weights.sum() / count)
        squares = float(self.weights @ slopes.first**2) / max(count - degrees_of_freedom, 1.0)
        return max(squares / curvature, curvature * self._least_noise**2)

    def _differences(self, predictions: Floats, h: float) -> Slopes:
        below, here, above = (self._losses(predictions + shift) for shift in (-h, 0.0, h))
        with np.errstate(invalid="ignore"):
            second = np.maximum(above + below - 2 * here, 0.0) / h**2
            return Slopes((above - below) / (2 * h), second, h)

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


@np.errstate(all="ignore")
def least_losses(loss: Loss, y: Floats) -> Floats:
    """The loss of each row if it were predicted exactly."""
    if (graph := undeclared_graph(loss, y)) is not None:
        return np.nan_to_num(graph.minimum)
    exact = LINKS[loss.link].prediction(y)
    finite = np.isfinite(exact)
    return np.where(finite, loss(np.where(finite, exact, 0.0), y), 0.0)
