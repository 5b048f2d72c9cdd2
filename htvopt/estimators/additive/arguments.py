"""The arguments of the additive estimators, checked."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from htvopt._messages import Message, Setting
from htvopt.prediction.additive import EXTRAPOLATIONS, MOST_FEATURES
from htvopt.prediction.columns import Columns

_LARGEST_NAMED = 2_000  # vertices of one term
_SURFACE_KNOTS = 5


def check_extrapolation(rule: str) -> None:
    if rule not in EXTRAPOLATIONS:
        allowed = f' of an additive model must be "project", "tangent" or "nan", not {rule!r}.'
        raise ValueError(Message(Setting("extrapolate"), allowed))


def read_interactions(
    given: Any, columns: Columns
) -> tuple[tuple[tuple[int, ...], ...], int | None]:
    """The terms that the user named, and how many pairs to find; None leaves that to the folds."""
    if isinstance(given, str) and given == "auto":
        return (), None
    if isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 0:
        return (), int(given)
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise _refusal(f'must be "auto", a count, or a list of tuples of features, not {given!r}')
    named: dict[frozenset[int], tuple[int, ...]] = {}
    for each in given:
        if isinstance(each, str) or not isinstance(each, Iterable):
            raise _refusal(f"must list tuples of features, such as [(0, 1)], but holds {each!r}")
        features = tuple(_position(feature, columns) for feature in each)
        if not 2 <= len(set(features)) == len(features) <= MOST_FEATURES:
            raise _refusal(f"holds {each!r}, but a term takes two or three different features")
        size = np.prod([len(columns.categories.get(j, ())) or _SURFACE_KNOTS for j in features])
        if size > _LARGEST_NAMED:
            raise _refusal(f"holds {each!r}, whose categories have too many combinations")
        named.setdefault(frozenset(features), features)
    return tuple(named.values()), 0


def _position(feature: Any, columns: Columns) -> int:
    width = len(columns.kinds)
    if isinstance(feature, Integral) and 0 <= int(feature) < width:
        return int(feature)
    if columns.names is not None and feature in columns.names:
        return columns.names.index(feature)
    known = f"numbered 0 to {width - 1}" if columns.names is None else list(columns.names)
    raise _refusal(f"names {feature!r}, but the features are {known}")


def _refusal(fault: str) -> ValueError:
    return ValueError(Message(Setting("interactions"), f" {fault}."))
