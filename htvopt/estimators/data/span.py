"""The features that are coordinates of the data, and the flat in which the data lie."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtri

from htvopt._arrays import Floats, Indices
from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting
from htvopt.estimators.data.rounding import last_digit, rounding_step
from htvopt.estimators.data.sample import ROUNDING, Sample, moments
from htvopt.geometry.size import MAX_DIMENSION
from htvopt.prediction.hull import Span

ADDITIVE = Message(
    Setting("additive", python="HTVAdditiveRegressor"),
    ", which fits a sum of curves and surfaces to tables of any width",
)

# What a column adds to those before it, in its own standard deviations. Up to the first, it cannot
# be triangulated. Up to the second, it is taken for rounding even if no last digit shows, as after
# a change of units. Up to the third, it is rounding if the last digits can account for it.
_NOTHING, _FAINT, _THIN = 1e-6, 1e-4, 1e-2
# A line that nearly follows an axis is a staircase of a few last digits along the other: a column
# that adds this little, or varies by this share of its size, beside one of many steps.
_STAIRCASE, _FLICKER, _MANY_STEPS = 0.5, 1e-6, 1e4
_MOST_COLUMNS = 50  # that are examined for rounding, before a table is called too wide
# A remainder is kept if its octiles explain this share of y, at this level of an F-test.
_BINS, _TELLING_SHARE, _TELLING_LEVEL = 8, 0.01, 1e-5
_MOST_ROWS = 5_000  # that are enough to see it
_SAME_UNIT = 100  # the ratio of last digits up to which features are taken to share a unit


def find_span(sample: Sample, preferred: Iterable[int] = ()) -> Span:
    """The flat of the data. Its axes are the preferred features where possible, then the earliest.

    A feature is left out if it is constant, or a linear function of the others up to rounding.
    """
    X, first = sample.X, list(preferred)
    centre, deviation = moments(X, np.ones(len(X)))
    unit_columns = (X - centre) / (deviation * np.sqrt(len(X)))
    varying = np.ptp(X, axis=0) > ROUNDING * np.abs(centre)
    order = [k for k in dict.fromkeys([*first, *range(X.shape[1])]) if varying[k]]
    axes, thinnest = _independent(unit_columns, order, lambda *_: False)
    flickers = varying & (np.ptp(X, axis=0) <= _FLICKER * np.abs(centre))
    if (thinnest <= _STAIRCASE or flickers.any()) and len(axes) <= _MOST_COLUMNS:
        guesses = _steps(X) / deviation

        def is_rounding(k: int, kept: list[int], rest: Floats) -> bool:
            length = np.linalg.norm(rest)
            within = (_within_steps(unit_columns, s, deviation, k, kept, rest) for s in guesses)
            slight = length <= _FAINT or ((length <= _STAIRCASE or flickers[k]) and any(within))
            return bool(slight and not _tells_of(sample.y, rest, unit_columns[:, kept]))

        finest_first = sorted(axes, key=lambda k: (k not in first, guesses[0, k]))
        axes = _independent(unit_columns, finest_first, is_rounding)[0]
    if len(axes) > MAX_DIMENSION:
        raise MeshTooLargeError(
            Message(
                Setting("X"),
                f" has more than {MAX_DIMENSION} independent features, which is too many for one "
                "mesh. Use ",
                ADDITIVE,
                ", or keep only the few features that matter, with ",
                Setting("features", python="make_pipeline(SelectKBest(f_regression, k=4), ...)"),
                ".",
            )
        )
    return _fitted_span(X, np.array(sorted(axes), dtype=np.intp), centre, deviation, not first)


def _steps(X: Floats) -> Floats:
    """Two guesses at each column's rounding. Evenly spaced values make the second too coarse."""
    return np.array([[step(column) for column in X.T] for step in (last_digit, rounding_step)])


def _independent(
    unit_columns: Floats, order: list[int], is_rounding: Callable[[int, list[int], Floats], bool]
) -> tuple[list[int], float]:
    """The columns that add to those before them, by Gram-Schmidt, and the least that one adds."""
    kept: list[int] = []
    basis, thinnest = np.empty((0, len(unit_columns))), 1.0
    for k in order:
        rest = unit_columns[:, k].copy()
        for _ in range(2):
            rest -= (basis @ rest) @ basis
        length = float(np.linalg.norm(rest))
        if length > _NOTHING and not (kept and is_rounding(k, kept, rest)):
            kept.append(k)
            basis, thinnest = np.vstack([basis, rest / length]), min(thinnest, length)
        if len(kept) > _MOST_COLUMNS:
            break
    return kept, thinnest


def _within_steps(
    unit_columns: Floats, steps: Floats, deviation: Floats, k: int, kept: list[int], rest: Floats
) -> bool:
    """Whether rounding can explain the `rest` of column k. Steps are in standard deviations."""
    slopes = np.linalg.lstsq(unit_columns[:, kept], unit_columns[:, k])[0]
    # Each value is off by half a step at most, and the fitted flat by less than as much again.
    if np.abs(rest).max() * np.sqrt(len(rest)) > steps[k] + np.abs(slopes) @ steps[kept]:
        return False
    digits = steps * deviation
    same_unit = np.isclose(digits[kept], digits[k], rtol=1e-9, atol=0) & (digits[k] < 1)
    staircase = (same_unit & (steps[kept] < 1 / _MANY_STEPS)).any()
    return bool(staircase or np.linalg.norm(rest) <= _THIN)


def _tells_of(y: Floats, rest: Floats, others: Floats) -> bool:
    """Whether y depends on a thin remainder, as a fare does on the end time less the start time."""
    if len(y) <= _BINS:
        return False
    stride = len(y) // _MOST_ROWS + 1
    centred, rest, others = y[::stride] - y.mean(), rest[::stride], others[::stride]
    unexplained = centred - others @ np.linalg.lstsq(others, centred)[0]
    # Evenly spaced points are rounded in a slow beat, which a smooth y can match by chance. What
    # differs between neighbours cannot.
    unexplained -= unexplained[KDTree(others).query(others, 2)[1]].mean(axis=1)
    level = (rest / np.abs(rest).max()).round(6)
    bins = np.searchsorted(np.quantile(level, np.arange(1, _BINS) / _BINS), level)
    between = np.sum(np.bincount(bins, unexplained) ** 2 / np.maximum(np.bincount(bins), 1))
    within = max(unexplained @ unexplained - between, 0.0) / (len(rest) - _BINS)
    by_chance = (_BINS - 1) * fdtri(_BINS - 1, len(rest) - _BINS, 1 - _TELLING_LEVEL)
    share = _TELLING_SHARE / 4  # as the mean of a row and its neighbour takes half of the effect
    return bool(between > max(share * (centred @ centred), by_chance * within))


def _fitted_span(X: Floats, axes: Indices, centre: Floats, deviation: Floats, pulls: bool) -> Span:
    dim, width = len(axes), X.shape[1]
    if dim == width:
        return Span.whole(dim)
    centred = X - centre
    slopes = np.linalg.lstsq(centred[:, axes] / deviation[axes], centred)[0] / deviation[axes, None]
    slopes[:, axes] = np.eye(dim)
    thickness = np.abs(centred - centred[:, axes] @ slopes).max(axis=0)
    size, extent = np.abs(X).max(axis=0), np.ptp(X, axis=0)
    arithmetic = ROUNDING * (size + size[axes] @ np.abs(slopes)) + _NOTHING**2 * extent

    # Rounded features show their units by their last digits, and so what "nearest" means. An exact
    # relation shows none, and a point off the flat keeps its coordinates.
    pull = np.zeros((width, dim))
    rounded = np.flatnonzero(thickness > arithmetic)
    if pulls and dim and len(rounded):
        used = np.union1d(axes, rounded)
        if (units := _units(X[:, used])) is not None:
            pull[used] = np.linalg.pinv(slopes[:, used] / units) / units[:, None]
    return Span(axes, centre, slopes, 2 * thickness + arithmetic + _NOTHING * extent / 10, pull)


def _units(X: Floats) -> Floats | None:
    """A length in each feature that counts as the same distance, if their rounding shows one."""
    shown = [steps for steps in _steps(X) if (steps > ROUNDING * np.abs(X).max(axis=0)).all()]
    if any(steps.max() <= _SAME_UNIT * steps.min() for steps in shown):
        return np.ones(X.shape[1])
    return shown[0] if shown else None
