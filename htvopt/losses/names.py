"""Regression losses by name, such as "huber:0.1"."""

from dataclasses import astuple, fields

from htvopt._messages import Message, Setting
from htvopt.losses.base import Loss
from htvopt.losses.discrete import Binomial, Poisson
from htvopt.losses.positive import Gamma, Tweedie
from htvopt.losses.regression import (
    Absolute,
    EpsilonInsensitive,
    Expectile,
    Huber,
    Power,
    Quantile,
    Squared,
)

_NAMED: dict[str, type] = {
    "squared": Squared,
    "absolute": Absolute,
    "huber": Huber,
    "quantile": Quantile,
    "epsilon_insensitive": EpsilonInsensitive,
    "expectile": Expectile,
    "power": Power,
    "poisson": Poisson,
    "gamma": Gamma,
    "tweedie": Tweedie,
    "binomial": Binomial,
}
SPELLINGS = (
    "squared, absolute, huber:DELTA, quantile:Q, epsilon_insensitive:EPS, expectile:Q, power:P, "
    "poisson, gamma, tweedie:POWER or binomial"
)


def named_loss(spelling: object) -> Loss:
    name, *parameters = str(spelling).split(":")
    kind = _NAMED.get(name.strip().lower().replace("-", "_"))
    try:
        numbers = [float(parameter) for parameter in parameters]
    except ValueError:
        kind = None
    if kind is None or len(numbers) != len(fields(kind)):
        objects = Setting("", python=", or from ho.losses")
        raise ValueError(
            Message(
                Setting("loss"), f" must be one of {SPELLINGS}", objects, f"; not {spelling!r}."
            )
        )
    return kind(*numbers)


def loss_name(loss: Loss) -> str | None:
    """The string that `named_loss` turns back into this loss, if there is one."""
    for name, kind in _NAMED.items():
        if type(loss) is kind:
            return ":".join([name, *map(repr, astuple(loss))])  # type: ignore[call-overload]
    return None
