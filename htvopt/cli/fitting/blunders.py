"""Warnings about a training table that can be read, but is probably not read as it was meant."""

import warnings

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt.cli import messages
from htvopt.io.tables.cells.missing import spell_marker, suspected_markers
from htvopt.io.tables.table import Meaning
from htvopt.prediction.fill_values import FillValueWarning, check_fill_values

_COSTLY = 1 / 3  # of the rows that the other columns would allow
_MICROSECONDS = 1e6  # in a second
_FEW_ROWS = 8  # so few whole numbers often run in steps by chance


def check_gaps(label: str, names: list[str], missing: Mask, n_features: int) -> None:
    """Refuse a table without a complete row, and name each feature that alone costs many."""
    per_row = missing.sum(axis=1)
    n_complete = int((per_row == 0).sum())
    if not n_complete:
        raise ValueError(
            f"Every row of {label} has a missing value, most often in the column "
            f"{names[missing.sum(axis=0).argmax()]!r}. Fill it in, or choose other columns with "
            "--target and --features."
        )
    # Gaps often lie in the same rows of several scratch columns, so none is the only cause.
    costs = missing[~missing[:, n_features:].any(axis=1), :n_features]
    for feature in np.flatnonzero(costs.mean(axis=0) > _COSTLY) if n_features > 1 else []:
        messages.say(
            "warning",
            f"the column {names[feature]!r} has no value in {costs[:, feature].sum():,} of "
            f"{len(missing):,} rows, which are skipped. To do without it, list the other "
            "features with --features.",
        )


def check_markers(label: str, name: str, meaning: Meaning, values: Floats, rows: Indices) -> None:
    """Warn of the usual markers, and then of what the estimators would, by the file's rows."""
    suspects = suspected_markers(values) if meaning == "number" else []
    for value in suspects:
        marked, marker = rows[values == value], spell_marker(value)
        more = f" and {len(marked) - 1:,} more" * (len(marked) > 1)
        messages.say(
            "warning",
            f"{label}, column {name!r}: {marker} is taken as data in row {marked[0]}{more}, but "
            f"looks like a marker of missing values. If it is one, pass --missing {marker}.",
        )
    by_row = np.full(rows.max() + 1, np.nan)
    by_row[rows] = values if meaning == "number" else values / _MICROSECONDS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if suspects else "always", FillValueWarning)
        epoch = 0 if meaning == "date" else None
        check_fill_values(by_row, ~np.isnan(by_row), "X", f", column {name!r}", epoch)


def check_row_number(name: str, values: Floats) -> None:
    """Point numbers are whole and distinct, and mostly a step of 1 or an even step apart."""
    if len(values) < _FEW_ROWS or (values != values.round()).any():
        return
    steps, sorted_steps = np.diff(values), np.diff(np.sort(values))
    is_in_steps = (sorted_steps == 1).mean() > 0.5 or (steps == np.median(steps)).mean() > 0.9
    if sorted_steps.all() and is_in_steps:
        messages.say(
            "warning",
            f"the feature {name!r} looks like a row number, which would spoil the fit. Unless it "
            "belongs there, list the other features with --features.",
        )
