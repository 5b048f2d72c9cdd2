"""Rewrite CVXPY expressions so that the variables which CVXPY adds for them are of size 1.

CVXPY gives the argument of each atom a variable of its own, and solvers mend the scale of those
only within a few decades. An atom that is homogeneous can do without: |a| = s |a / s|, and
max(a) = m + max(a - m).
"""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from htvopt._arrays import Floats

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_MODERATE = 1e2  # scales within this factor of 1 are left to the solver's own equilibration


def if_extreme(scale: float) -> float:
    return 1.0 if not 0 < scale < np.inf or 1 / _MODERATE < scale < _MODERATE else float(scale)


def rescaled(expression: "cp.Expression", ours: "cp.Variable") -> "cp.Expression":
    """An equal expression, given that the variable `ours` is of size 1."""
    if not isinstance(expression, cp.Expression) or expression.is_affine():
        return expression
    arguments = [rescaled(each, ours) for each in expression.args]
    if not expression.copy(arguments).is_dcp():  # it relies on a sign that a shift has hidden
        arguments = expression.args
    kind = _atoms().get(type(expression))
    variation = _variation(expression.args, ours)[1].max() if kind else 1.0
    scale = if_extreme(variation)
    if kind == "extreme":
        level = _variation([expression], ours)[0].reshape(expression.shape, order="F")
        moves = expression.size == 1 or all(each.size in (1, level.size) for each in arguments)
        if moves and np.abs(level).max() > _MODERATE * variation:
            return level + scale * expression.copy([(each - level) / scale for each in arguments])
    if scale == 1:
        return expression.copy(arguments)
    first = arguments[0] / scale
    if kind == "huber":
        return scale**2 * cp.huber(first, expression.M.value / scale)
    if kind == "power":
        return scale ** float(expression.p.value) * expression.copy([first])
    if kind == "square" and arguments[1].is_constant():
        return scale**2 * expression.copy([first, arguments[1]])
    return scale * expression.copy([each / scale for each in arguments])


def rescaled_condition(
    condition: "cp.Constraint", ours: "cp.Variable"
) -> tuple["cp.Constraint", Floats]:
    """An equivalent constraint, and what it was divided by.

    A limit that is far away is divided by its distance, or a solver would see nothing else.
    """
    inequality = isinstance(condition, cp.constraints.Inequality)
    if inequality or isinstance(condition, cp.constraints.Equality):
        at_origin, variation = _variation([condition.expr], ours)
        scale = np.full(condition.size, if_extreme(float(np.median(variation))))
        scale = np.where(variation > _MODERATE * scale, variation / _MODERATE, scale)
        if inequality:
            scale = np.where(-at_origin > _MODERATE * scale, -at_origin, scale)
        divisors = scale.reshape(condition.shape, order="F")
        left = cp.multiply(rescaled(condition.expr, ours), 1 / divisors)
        return left <= 0 if inequality else left == 0, scale
    common = if_extreme(_variation(condition.args, ours)[1].max())
    return condition.copy([each / common for each in condition.args]), np.array([common])


def _variation(
    expressions: Sequence["cp.Expression"], ours: "cp.Variable"
) -> tuple[Floats, Floats]:
    """The entries at 0, and by how much each changes when `ours` moves by about 1."""
    variables = {variable for each in expressions for variable in each.variables()}
    for variable in variables:
        variable.save_value(np.zeros(variable.shape))

    def entries() -> Floats:
        with np.errstate(all="ignore"):
            return np.concatenate([np.ravel(each.value, order="F") for each in expressions])

    at_origin, changes = entries(), []
    for probe in np.random.default_rng(0).normal(size=(3, ours.size)):
        ours.save_value(probe)
        changes.append(np.abs(entries() - at_origin))
    for variable in {*variables, ours}:
        variable.save_value(None)
    return np.nan_to_num(at_origin), np.nan_to_num(np.max(changes, axis=0), posinf=0.0)


@cache
def _atoms() -> dict[type, str]:
    """Their classes differ between versions of CVXPY, so they are read from examples."""
    x = cp.Variable(2)
    extremes = cp.maximum(x, 0), cp.minimum(x, 0), cp.max(x), cp.min(x)
    norms = cp.abs(x), cp.norm1(x), cp.norm_inf(x), cp.norm(x), cp.pnorm(x, 3), cp.sum_largest(x, 1)
    kinds = {type(each): "linear" for each in norms}
    kinds |= {type(each): "extreme" for each in extremes}
    kinds |= {type(each): "power" for each in (cp.square(x), cp.power(x, 3), cp.sqrt(x))}
    return kinds | {type(cp.huber(x)): "huber", type(cp.sum_squares(x)): "square"}
