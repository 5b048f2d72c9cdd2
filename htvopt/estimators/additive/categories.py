"""Columns of categories that cannot be fitted, or that were probably meant as something else."""

import re

import numpy as np

from htvopt._arrays import Floats
from htvopt._messages import Message, Setting, warn
from htvopt.prediction.columns import Columns

_MOST_CATEGORIES = 1_000
_MANY = 10  # categories; fewer are taken at their word, whatever they look like
_NEARLY_ALL = 0.9
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b")


def category_counts(columns: Columns, signs: Floats) -> tuple[int, ...]:
    """The number of categories in each column, or 0."""
    for j, levels in columns.categories.items():
        label, doubt = columns.labels[j], _doubt([str(level) for level in levels])
        if len(levels) > _MOST_CATEGORIES:
            advice = doubt or "Leave it out if it identifies rows, or merge rare ones."
            raise ValueError(
                f"There are {len(levels):,} categories in {label}, and a term can take "
                f"{_MOST_CATEGORIES:,}. {advice}"
            )
        if signs[j]:
            advice = f" constrains {label}, which holds categories. Give them as numbers instead."
            raise ValueError(Message(Setting("monotonic_cst"), advice))
        if doubt and any(isinstance(level, str) for level in levels):
            warn(f"The values in {label} are read as categories, which have no order. {doubt}")
    return tuple(len(columns.categories.get(j, ())) for j in range(len(columns.kinds)))


def without_identifiers(X: Floats, columns: Columns) -> Floats:
    """X, with a constant in place of each column whose categories only tell rows apart.

    Their effects could not be told from noise, which such a term would learn by heart.
    """
    for j, levels in columns.categories.items():
        if len(levels) > max(_MANY, _NEARLY_ALL * np.count_nonzero(~np.isnan(X[:, j]))):
            warn(f"Nearly every row has its own category in {columns.labels[j]}, so it is ignored.")
            X = np.where(np.arange(X.shape[1]) == j, 0.0, X)
    return X


def _doubt(levels: list[str]) -> str:
    """Why these categories may be numbers or dates. Whole numbers alone may well be codes."""
    if len(levels) <= _MANY:
        return ""
    if sum(bool(_DATE.match(level)) for level in levels) >= _NEARLY_ALL * len(levels):
        return "They look like dates; if so, convert them to a type for dates."
    words = [level for level in levels if not _NUMBER.fullmatch(level)]
    if len(words) > (1 - _NEARLY_ALL) * len(levels) or all(map(str.isdigit, levels)):
        return ""
    exception = f", but for {words[0]!r}" if words else ""
    return f"They look like numbers{exception}; if so, convert them, with NaN for what is missing."
