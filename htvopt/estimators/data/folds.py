"""Which rows each fold of a cross-validation trains on and holds out."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, check_cv

from htvopt._arrays import Indices
from htvopt._messages import Message, Setting
from htvopt.estimators.data.blocks import block_coordinates, block_folds
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.weights import cluster_numbers
from htvopt.prediction.columns import Columns

N_FOLDS = 5


class Fold(NamedTuple):
    train: Indices
    test: Indices


def is_shuffled(cv: Any) -> bool:
    """Whether `cv` asks for our own folds of rows at random."""
    return cv is None or isinstance(cv, Integral)


def make_folds(
    cv: Any, rows: Sample, columns: Columns, groups: ArrayLike | None, are_counts: bool = False
) -> list[Fold]:
    """The folds for a count (shuffled), "blocks", a scikit-learn splitter or index pairs.

    `rows` are all of the user's rows, as splitters and `groups` count them. Those of zero weight
    are in no fold. Our own folds keep clusters together, and ignore the order of the rows.
    """
    cv = N_FOLDS if cv is None else cv
    counted = rows.weights > 0
    if not isinstance(cv, Integral | str):
        numbers = np.arange(len(counted))
        folds = [
            Fold(numbers[train][counted[train]], numbers[test][counted[test]])
            for train, test in check_cv(cv).split(rows.X, rows.y, groups)
        ]
        if not folds or not all(len(train) and len(test) for train, test in folds):
            raise ValueError("cv must give folds with rows of positive weight on both sides.")
        return folds
    if groups is not None:
        raise ValueError("groups needs a splitter that uses them, such as cv=GroupKFold().")
    numbers = cluster_numbers(rows.counted(), are_counts=are_counts)
    kept = np.flatnonzero(counted)[np.argsort(numbers, kind="stable")]
    if isinstance(cv, str):
        fold = block_folds(rows.X[kept][:, block_coordinates(cv, columns)], N_FOLDS)
    elif len(kept) < int(cv):
        fault = f" needs at least {cv} rows, but there are {len(kept)} (n_samples={len(kept)})."
        raise ValueError(Message(Setting("cv", cv), fault))
    else:
        # With fewer clusters than folds, there is nothing to hold out but copies.
        numbers = np.sort(numbers) if numbers.max() + 1 >= int(cv) else np.arange(len(kept))
        fold = np.empty(numbers.max() + 1, dtype=np.intp)
        for k, (_, test) in enumerate(KFold(int(cv), shuffle=True, random_state=0).split(fold)):
            fold[test] = k
        fold = fold[numbers]
    return [Fold(kept[fold != k], kept[fold == k]) for k in np.unique(fold)]
