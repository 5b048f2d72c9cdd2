"""Links: how the value p of a fit relates to the mean of the observations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats


class Link(NamedTuple):
    """A link function, `prediction(mean)`, and its inverse, `mean(prediction)`."""

    prediction: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]


def _same(values: Floats) -> Floats:
    return values


def _log_odds(probability: Floats) -> Floats:
    return np.log(probability) - np.log1p(-probability)


def _probability(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0.0, -log_odds))


LINKS = {
    "identity": Link(_same, _same),
    "log": Link(np.log, np.exp),
    "logit": Link(_log_odds, _probability),
}
