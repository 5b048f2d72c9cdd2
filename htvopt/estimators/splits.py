"""Which rows each fold of a cross-validation trains on, and which it holds out."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, check_cv

from htvopt._arrays import Indices
from htvopt._messages import Message, Setting
from htvopt.estimators.blocks import block_folds
from htvopt.estimators.features import Sample

N_FOLDS = 5


class Fold(NamedTuple):
    train: Indices
    test: Indices


def make_folds(cv: Any, rows: Sample, groups: ArrayLike | None = None) -> list[Fold]:
    """The folds for a count (shuffled), "blocks", a scikit-learn splitter or index pairs.

    `rows` are all of the user's rows, as splitters and `groups` count them. Those of zero weight
    are in no fold.
    """
    counted = rows.weights > 0
    kept = np.flatnonzero(counted)
    cv = N_FOLDS if cv is None else cv
    if isinstance(cv, Integral | str) and groups is not None:
        raise ValueError("groups needs a splitter that uses them, such as cv=GroupKFold().")
    if isinstance(cv, Integral):
        splits = KFold(int(cv), shuffle=True, random_state=0).split(kept)
        return [Fold(kept[train], kept[test]) for train, test in splits]
    if isinstance(cv, str):
        if cv != "blocks":
            unknown = " is not a way to make folds; give their number, or "
            raise ValueError(Message(Setting("cv", cv), unknown, Setting("cv", "blocks"), "."))
        fold = block_folds(rows.X[kept], N_FOLDS)
        return [Fold(kept[fold != k], kept[fold == k]) for k in np.unique(fold)]
    numbers = np.arange(len(counted))
    folds = [
        Fold(numbers[train][counted[train]], numbers[test][counted[test]])
        for train, test in check_cv(cv).split(rows.X, rows.y, groups)
    ]
    if not folds or not all(len(train) and len(test) for train, test in folds):
        raise ValueError("cv must give folds with rows of positive weight on both sides.")
    return folds
