"""The loss of a regressor, and the units in which it sees y."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt._lazy import cvxpy as cp
from htvopt.estimators.data.sample import Sample, moments, quantile, spread
from htvopt.losses import Loss
from htvopt.losses.base import is_built_in
from htvopt.losses.declarations import check_loss, is_one_number
from htvopt.losses.names import named_loss


class ScaledTarget(NamedTuple):
    """Rows and a loss whose fit p stands for origin + unit * p."""

    rows: Sample
    loss: Loss
    origin: float = 0.0
    unit: float = 1.0


def scaled_target(rows: Sample, loss: Loss, *, robust: bool = False) -> ScaledTarget:
    """Standardise y, if the loss has a degree and so gives the same fit in any unit.

    The paper's lam is for the mean and the standard deviation. If `robust`, the median and the
    spread take their place, so that a blunder cannot shrink the other rows to rounding errors.
    """
    if loss.degree is None:
        return ScaledTarget(rows, loss)
    _, y, weights = rows.counted()
    origin, unit = map(float, moments(y, weights))
    if robust:
        origin, unit = quantile(y, weights, 0.5), spread(y, weights) or 1.0
    return ScaledTarget(
        rows._replace(y=(rows.y - origin) / unit), loss.in_units(unit), origin, unit
    )


def scaled_rates(rows: Sample, loss: Loss) -> ScaledTarget:
    """`scaled_target`, but under our log-link losses y gets mean 1, which only shifts the fit."""
    mean = float(np.average(rows.y, weights=rows.weights))
    if loss.link == "log" and is_built_in(type(loss)) and mean:
        return ScaledTarget(rows._replace(y=rows.y / mean), loss, float(np.log(mean)))
    return scaled_target(rows, loss)


def as_loss(loss: str | Loss) -> Loss:
    """The `loss` parameter of a regressor."""
    if not isinstance(loss, Loss):
        return named_loss(loss)
    if loss.classifies:
        raise ValueError(
            f"{loss!r} is a loss for classification. Use HTVAdditiveClassifier, or state it with "
            "ho.Problem."
        )
    return loss


def checked_loss(loss: str | Loss, rows: Sample, searches: bool) -> Loss:
    """The `loss`, checked against the rows as the user numbers them. A search splits them up."""
    loss, y = as_loss(loss), np.where(rows.weights > 0, rows.y, rows.y[rows.weights.argmax()])
    check_loss(loss, y)
    if searches and (reason := _tie_to_rows(loss, y)):
        raise ValueError(
            f"The loss {loss!r} {reason}, so it cannot score some of the rows, as a search must. "
            "Use HTVRegressor with a lam of your own, or ho.Problem."
        )
    return loss


def _tie_to_rows(loss: Loss, y: Floats) -> str | None:
    """Why the loss applies only to these very rows, in this order; None if it applies to any."""
    if is_built_in(type(loss)):
        return None
    if is_one_number(loss, y):
        return "is one number for all the rows"
    longer = np.append(y, y[0])
    try:
        variables = loss.expression(cp.Constant(longer), longer).variables()
    except (ValueError, IndexError):
        return "holds arrays with an entry for each row"
    return "has variables of its own" if variables else None
