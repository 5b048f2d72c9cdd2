"""Regression losses by name, such as "huber:0.1"."""

from dataclasses import astuple, fields

from htvopt import losses
from htvopt.losses import Loss

_NAMED: dict[str, type] = {
    "squared": losses.Squared,
    "absolute": losses.Absolute,
    "huber": losses.Huber,
    "quantile": losses.Quantile,
    "epsilon_insensitive": losses.EpsilonInsensitive,
    "poisson": losses.Poisson,
}
SPELLINGS = "squared, absolute, huber:DELTA, quantile:Q, epsilon_insensitive:EPS or poisson"


def as_loss(loss: str | Loss) -> Loss:
    if isinstance(loss, losses.Hinge | losses.Logistic):
        raise ValueError(f"{loss!r} is a loss for classification; state it with ho.Problem.")
    if isinstance(loss, Loss):
        return loss
    name, *parameters = str(loss).split(":")
    kind = _NAMED.get(name.strip().lower().replace("-", "_"))
    try:
        numbers = [float(parameter) for parameter in parameters]
    except ValueError:
        kind = None
    if kind is None or len(numbers) != len(fields(kind)):
        raise ValueError(f"loss must be one of {SPELLINGS}, or from ho.losses; not {loss!r}.")
    return kind(*numbers)


def loss_name(loss: Loss) -> str | None:
    """The string that `as_loss` turns back into this loss, if there is one."""
    for name, kind in _NAMED.items():
        if type(loss) is kind:
            return ":".join([name, *map(repr, astuple(loss))])  # type: ignore[call-overload]
    return None
