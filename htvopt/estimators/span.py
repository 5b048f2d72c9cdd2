"""The features that are coordinates of the data, and the flat in which the data lie."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices
from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting
from htvopt.estimators.features import ROUNDING, Sample, moments
from htvopt.geometry.size import MAX_DIMENSION
from htvopt.prediction.hull import DataHull, Span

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
# A remainder is kept if its octiles explain this share of y, with this chi-square (p = 1e-5).
_BINS, _TELLING_SHARE, _TELLING_CHI_SQUARE = 8, 0.01, 35.0
_MOST_ROWS = 5_000  # that are enough to see it
_EPS = np.finfo(float).eps


def data_hull(sample: Sample) -> DataHull:
    """The hull of the rows of positive weight, in the flat that they span."""
    counted = sample.take(np.flatnonzero(sample.weights))
    return DataHull.of(find_span(counted), counted.X)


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
        steps = np.array([last_digit(column) for column in X.T]) / deviation

        def is_rounding(k: int, kept: list[int], rest: Floats) -> bool:
            length = np.linalg.norm(rest)
            slight = length <= _FAINT or (
                (length <= _STAIRCASE or flickers[k])
                and _within_last_digits(unit_columns, steps, deviation, k, kept, rest)
            )
            return bool(slight and not _tells_of(sample.y, rest, unit_columns[:, kept]))

        finest_first = sorted(axes, key=lambda k: (k not in first, steps[k]))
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


def last_digit(values: Floats) -> float:
    """The step to which values were rounded: a power of ten, or the spacing of their floats.

    >>> last_digit(np.array([500_000.25, 500_001.125])), last_digit(np.array([1200.0, 3400.0]))
    (0.001, 100.0)
    """
    size = np.abs(values).max() or 1.0
    highest = int(np.floor(np.log10(size)))

    def divides(step: float, some: Floats) -> bool:
        return np.abs(some / step - (some / step).round()).max() <= 4 * _EPS * size / step

    for step in (10.0**power for power in range(highest, highest - 13, -1)):
        if divides(step, values[:64]) and divides(step, values):  # a few rule out most steps
            return step
    single = size < np.finfo(np.float32).max and (values.astype(np.float32) == values).all()
    return float(np.spacing(np.float32(size) if single else size))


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


def _within_last_digits(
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
    stride = len(y) // _MOST_ROWS + 1
    centred, rest, others = y[::stride] - y.mean(), rest[::stride], others[::stride]
    unexplained = centred - others @ np.linalg.lstsq(others, centred)[0]
    # Evenly spaced points are rounded in a slow beat, which a smooth y can match by chance. What
    # differs between neighbours cannot.
    unexplained -= unexplained[KDTree(others).query(others, 2)[1]].mean(axis=1)
    level = (rest / np.abs(rest).max()).round(6)
    bins = np.searchsorted(np.quantile(level, np.arange(1, _BINS) / _BINS), level)
    between = np.sum(np.bincount(bins, unexplained) ** 2 / np.maximum(np.bincount(bins), 1))
    within = max(unexplained @ unexplained - between, 0.0) / max(len(rest) - _BINS, 1)
    share = _TELLING_SHARE / 4  # as the mean of a row and its neighbour takes half of the effect
    return bool(between > max(share * (centred @ centred), _TELLING_CHI_SQUARE * within))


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
        steps = np.array([last_digit(X[:, k]) for k in used])
        if (steps > ROUNDING * size[used]).all():
            pull[used] = np.linalg.pinv(slopes[:, used] / steps) / steps[:, None]
    return Span(axes, centre, slopes, 2 * thickness + arithmetic + _NOTHING * extent / 10, pull)
