"""Hold what a loss declares against its CVXPY expression, which defines it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, as_nonnegative
from htvopt.losses.base import Loss, is_built_in, stated_value
from htvopt.losses.links import LINKS
from htvopt.losses.piecewise import PiecewiseQuadratic, Shape
from htvopt.losses.smooth import Smooth

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_PROBES = 400  # predictions to try at least, so that a wrong stretch of the loss is met
_DECADES = 3  # either side of a typical error, over which they are spread
_CHORD = 1e-4  # the length of a chord, as a share of the error at which it starts
_ROUNDING = 1e-12  # of a value that the user's own formula computes
_AGREED = 1e-8  # two formulas for one quantity may cancel differently
_OF_ONE = 2e-3  # times _ROUNDING is eight last digits of 1, which exp(r) - r - 1 can lose
_BEND = 0.01  # the share by which a curvature may differ from its mean along a chord


def check_loss(loss: Loss, y: Floats) -> None:
    """Raise ValueError unless the loss is convex, takes y, and is what it says it is."""
    if not isinstance(loss, Loss):
        raise ValueError(
            f"loss must be an instance from htvopt.losses, such as Huber(0.1), not {loss!r}. "
            "Wrap a function in losses.Custom."
        )
    loss.check(y)
    if is_built_in(type(loss)):  # the tests check these, which spares importing CVXPY
        return
    _check_expression(loss, y)
    if loss.link not in LINKS:
        raise ValueError(f"the link of {loss!r} must be one of {list(LINKS)}, not {loss.link!r}.")
    with np.errstate(all="ignore"):
        if isinstance(loss, PiecewiseQuadratic | Smooth):
            _check_separable(loss, y)
        if isinstance(loss, PiecewiseQuadratic):
            _check_shape(loss, y)
        if isinstance(loss, Smooth):
            _check_derivatives(loss, y)
            _check_shortcuts(loss, y)
        if loss.degree is not None:
            _check_degree(loss, y)


def is_one_number(loss: Loss, y: Floats) -> bool:
    return loss.expression(cp.Variable(len(y)), y).shape != y.shape


def _check_expression(loss: Loss, y: Floats) -> None:
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused below
            expression = loss.expression(cp.Variable(len(y)), y)
    except Exception as error:
        raise ValueError(f"the loss {loss!r} failed on a CVXPY variable: {error}") from error
    is_declared = isinstance(loss, PiecewiseQuadratic | Smooth)
    shapes = [y.shape] if is_declared else [y.shape, (), (1,)]
    if not isinstance(expression, cp.Expression) or expression.shape not in shapes:
        found = getattr(expression, "shape", type(expression).__name__)
        raise ValueError(
            f"the loss {loss!r} must give a CVXPY expression of shape {y.shape}, one entry for "
            f"each observation, {'' if is_declared else 'or a single number, '}but gave {found}."
        )
    for constant in expression.constants():
        values = constant.value.data if sparse.issparse(constant.value) else constant.value
        if len(wrong := np.flatnonzero(~np.isfinite(values))):
            where = _in_row(wrong[0], y) if constant.shape == y.shape else ""
            raise ValueError(
                f"the loss {loss!r} has the constant {np.ravel(values)[wrong[0]]}{where}: "
                "the data are outside its domain. CVXPY takes only finite constants, so to leave a "
                "part out of some rows, such as an open end of an interval, multiply it by 0 there."
            )
    if not expression.is_convex():
        raise ValueError(
            f"the loss {loss!r} is not convex under CVXPY's rules (DCP): {_flaw(expression, y)}."
        )


def _flaw(expression: "cp.Expression", y: Floats) -> str:
    """The innermost part at which CVXPY loses track of the curvature."""
    if expression.is_concave():
        return "it is concave"
    while parts := [each for each in expression.args if not each.is_dcp()]:
        expression = parts[0]
    signed = [each for each in expression.args if each.is_constant() and each.shape == y.shape]
    if type(expression).__name__ in ("multiply", "DivExpression") and signed:
        is_negative = signed[0].value < 0
        row = np.argmax(is_negative if is_negative.mean() <= 0.5 else signed[0].value > 0)
        return (
            "a curved part is scaled by numbers of both signs, such as "
            f"{signed[0].value[row]:g}{_in_row(int(row), y)}"
        )
    name = type(expression).__name__.removesuffix("Approx").removesuffix("Expression").lower()
    arguments = ", ".join(each.curvature.lower() for each in expression.args)
    return f"its part {name}({arguments}) is neither convex nor concave"


def _in_row(row: int, y: Floats) -> str:
    return f" in row {row}, where y is {y[row]:g}"


def _check_separable(loss: Loss, y: Floats) -> None:
    rng = np.random.default_rng(0)
    for p in (_centres(loss, y), np.ones(len(y))):
        moved = rng.random(len(y)) < 0.5
        here, there = (stated_value(loss, q, y) for q in (p, p + moved * (1 + np.abs(p)) / 2))
        if np.any((np.abs(here - there) > _ROUNDING * np.abs(here))[~moved]):
            raise ValueError(
                f"in the expression of the loss {loss!r}, one observation's loss depends on the "
                "predictions for others. Write cp.multiply(y, p), as y * p is a dot product."
            )


def _check_shape(loss: PiecewiseQuadratic, y: Floats) -> None:
    shape = loss.shape(y)
    if not isinstance(shape, Shape) or any(np.shape(each) not in ((), y.shape) for each in shape):
        raise ValueError(
            f"the shape of {loss!r} must be a losses.Shape of numbers, or of arrays as long as y."
        )
    lower, upper, rounding, margin = map(np.asarray, shape)
    bounded = np.isfinite(upper - lower) | (rounding > 0)
    if not np.all((lower <= 0) & (upper >= 0) & (rounding >= 0) & (margin >= 0) & bounded):
        raise ValueError(
            f"the shape of {loss!r} needs lower <= 0 <= upper, no negative rounding or margin, "
            "and a positive rounding if a slope is infinite."
        )
    for p, _ in _probes(loss, y):
        stated, declared = stated_value(loss, p, y), loss(p, y)
        noise = _ROUNDING * (np.abs(stated) + np.abs(loss.derivative(p, y)) * (abs(p) + abs(y)))
        _refuse(loss, "shape", np.abs(stated - declared) > noise, p, y, declared, stated)


def _check_derivatives(loss: Smooth, y: Floats) -> None:
    """The slope of a chord of a convex function lies between its derivatives at the two ends."""
    # A formula such as sqrt(1 + r^2) - 1 is no more precise near 0 than it is at r = 1.
    floor = np.nan_to_num(np.abs(stated_value(loss, _centres(loss, y) + 1, y)), posinf=0.0)
    floor += _OF_ONE
    for p, error in _probes(loss, y):
        q = p + np.maximum(_CHORD * np.abs(error), 1e3 * np.spacing(np.abs(p)))
        at_p, at_q = stated_value(loss, p, y), stated_value(loss, q, y)
        first, last = loss.derivative(p, y), loss.derivative(q, y)
        bends = [loss.curvature(each, y) for each in (p, (p + q) / 2, q)]
        if np.shape(first) != y.shape or np.shape(bends[0]) != y.shape:
            raise ValueError(
                f"derivative and curvature of {loss!r} must give an entry for each observation."
            )
        defined = np.isfinite(at_p + at_q)
        chord = (at_q - at_p) / (q - p)
        noise = _ROUNDING * (floor + np.abs(at_p) + np.abs(first * p)) / (q - p)
        wrong = defined & ((first > chord + noise) | (chord > last + noise))
        _refuse(loss, "derivative", wrong, p, y, first, chord)
        mean = (last - first) / (q - p)
        noise = _BEND * np.abs(mean) + _ROUNDING * (floor + np.abs(first)) / (q - p)
        wrong = (np.min(bends, axis=0) > mean + noise) | (mean > np.max(bends, axis=0) + noise)
        _refuse(loss, "curvature", defined & wrong, p, y, bends[0], mean)


def _check_shortcuts(loss: Smooth, y: Floats) -> None:
    """The optional closed forms, against what the expression and its derivatives imply."""
    kind, (p, error) = type(loss), next(_probes(loss, y))
    if kind.__call__ is not Smooth.__call__:
        stated, given = stated_value(loss, p, y), loss(p, y)
        noise = _AGREED * (np.abs(stated) + np.nanmedian(np.abs(stated)))
        _refuse(loss, "value", np.abs(stated - given) > noise, p, y, given, stated)
    if kind.slopes is not Smooth.slopes:
        for given, stated in zip(loss.slopes(y), Smooth.slopes(loss, y), strict=True):
            given = np.full(len(y), given)
            wrong = np.isfinite(stated) & ~np.isclose(given, stated, _AGREED, _ROUNDING)
            _refuse(loss, "slopes", wrong, p, y, given, stated)
    if kind.fenchel_gap is not Smooth.fenchel_gap:
        q = p - error / 2
        slope, here, there = (
            loss.derivative(q, y),
            stated_value(loss, p, y),
            stated_value(loss, q, y),
        )
        stated, given = here - there - slope * (p - q), loss.fenchel_gap(p, y, slope)
        noise = _AGREED * (np.abs(here) + np.abs(there) + np.abs(slope) * (1 + np.abs(p)))
        _refuse(loss, "fenchel_gap", np.abs(stated - given) > noise, p, y, given, stated)


def _check_degree(loss: Loss, y: Floats) -> None:
    as_nonnegative(loss.degree, f"the degree of {loss!r}")
    p = next(_probes(loss, y))[0]
    shift = 1 + np.abs(y).max()
    here, moved = stated_value(loss, p, y), stated_value(loss, p + shift, y + shift)
    # The shift rounds each error, so the loss may change as much as it does over that distance.
    nudged = stated_value(loss, p + _ROUNDING * shift * np.sign(p - y), y)
    noise = np.abs(nudged - here) + _ROUNDING * np.nanmax(np.abs(here))
    if loss.link != "identity" or np.any(np.abs(moved - here) > noise):
        raise ValueError(
            f"the loss {loss!r} declares a degree, but does not depend on y - p alone; "
            "set degree = None."
        )


def _centres(loss: Loss, y: Floats) -> Floats:
    """Predictions near the best for each observation."""
    return np.nan_to_num(LINKS[loss.link].prediction(y), posinf=0.0, neginf=0.0)


def _probes(loss: Loss, y: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Predictions and their errors, on the scale of the data and on the scale of 1."""
    rng, centres = np.random.default_rng(0), _centres(loss, y)
    for _ in range(min(-(-_PROBES // len(y)), 25)):
        scale = np.where(rng.random(len(y)) < 0.75, np.ptp(centres) or 1.0, 1.0)
        error = scale * rng.normal(size=len(y)) * 10 ** rng.uniform(-_DECADES, 1, len(y))
        yield centres + error, error
    near_zero = rng.normal(size=len(y))  # where p lies if the loss has a link and does not say so
    yield near_zero, near_zero


def _refuse(
    loss: Loss, what: str, wrong: np.ndarray, p: Floats, y: Floats, given: Floats, stated: Floats
) -> None:
    if wrong.any():
        k = np.flatnonzero(wrong)[np.argmin(np.abs(p[wrong]))]
        raise ValueError(
            f"the {what} of the loss {loss!r} disagrees with its CVXPY expression: at p = "
            f"{p[k]:.6g} and y = {y[k]:.6g} it gives {given[k]:.6g}, where the expression implies "
            f"{stated[k]:.6g}."
        )
