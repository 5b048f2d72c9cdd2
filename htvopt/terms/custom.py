"""Penalties and constraints that are known only as a user's function of a CVXPY expression."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.terms.base import Term

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_NUDGE = 1e-3  # of the range of c, over which a constraint's sensitivity is measured
_DIRECTIONS = 3  # random ones, so that no row is missed by chance


@dataclass(frozen=True, eq=False)
class _Stated(Term):
    fn: Callable[..., Any]
    offset: float = 0.0

    is_known = False

    def shifted(self, offset: float) -> Self:
        return replace(self, offset=self.offset + offset)

    def _call(self, c: "cp.Expression") -> Any:
        return self.fn(c + self.offset if self.offset else c)


@dataclass(frozen=True, eq=False)
class CustomCost(_Stated):
    is_nonnegative = False

    def expression(self, values: "cp.Expression") -> "cp.Expression":
        return self._call(values)

    def costs(self, values: Floats) -> Floats:
        return np.ravel(self._call(cp.Constant(values)).value).astype(float)


@dataclass(frozen=True, eq=False)
class CustomSet(_Stated):
    def conditions(self, values: "cp.Expression") -> list["cp.Constraint"]:
        stated = self._call(values)
        return list(stated) if isinstance(stated, list | tuple) else [stated]

    def violation(self, values: Floats, scale: float = 1.0, resolution: float = 0.0) -> float:
        c = cp.Variable(len(values), value=values)
        # Variables that fn made for itself have no value here; the solver checks those.
        known = [each for each in self.conditions(c) if all(v is c for v in each.variables())]
        return (
            max((max(_distance(each, c) - resolution, 0.0) for each in known), default=0.0) / scale
        )


def _distance(condition: "cp.Constraint", c: "cp.Variable") -> float:
    """The excess over the rate at which it changes with c, since its own units are unknown."""
    excess, here = condition.violation(), c.value
    if not np.any(excess):
        return 0.0
    before = [argument.value for argument in condition.args]
    step = _NUDGE * (np.ptp(here) or np.abs(here).max() or 1.0)
    rate = np.zeros(np.shape(excess))
    for direction in np.random.default_rng(0).choice([-1.0, 1.0], (_DIRECTIONS, c.size)):
        c.value = here + step * direction * np.linspace(0.5, 1, c.size)
        for argument, value in zip(condition.args, before, strict=True):
            change = np.nan_to_num(np.abs(argument.value - value)) / step
            rate = np.maximum(rate, change if change.shape == rate.shape else change.max())
    c.value = here
    return float(np.max(excess / np.where(rate > 0, rate, 1.0)))
