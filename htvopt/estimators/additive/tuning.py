"""What the evidence cannot judge is left to folds: how many pairs to keep, and how far to trust it.

Pairs that were picked for fitting the training rows look better there than they are. So each fold
repeats the whole choice, and tests it on rows that it has not seen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from htvopt._arrays import Floats, Indices
from htvopt.estimators.additive.basis import forward_map
from htvopt.estimators.additive.evidence import cholesky
from htvopt.estimators.additive.growth import Growth, Task
from htvopt.estimators.data.sample import Sample
from htvopt.losses import Loss


class Strength(NamedTuple):
    """Factors on the weights that the evidence gives."""

    curves: float
    surfaces: float


_STRENGTHS = tuple(Strength(*each) for each in ((1, 1), (1, 3), (1, 10), (0.3, 0.3), (0.3, 3)))
_STIFF = Strength(4, 10), Strength(16, 40)

_DOUBT = 0.5  # standard errors of the held-out loss that further pairs must gain


def strengths_for(loss: Loss, is_shuffled: bool) -> tuple[Strength, ...]:
    """Those that the folds may choose among.

    Where the surrogate rounds the loss, as for a quantile, its scores are rough, and would pick
    stiff curves by chance and flatten a weak trend. Folds of whole groups need them regardless.
    """
    is_rounded = loss.link == "identity" and not loss.is_least_squares
    return _STRENGTHS if is_rounded and is_shuffled else _STRENGTHS + _STIFF


def ranked_terms(growth: Growth) -> tuple[Indices, int]:
    """The terms that are always kept, then the chosen pairs from the best down; how many stay."""
    chosen = np.array([growth.is_chosen(block) for block in growth.fit.blocks], dtype=bool)
    ranks = np.argsort(np.where(chosen, -growth.fit.support, -np.inf), kind="stable")
    return ranks, int(np.sum(~chosen))


def held_out_losses(
    train: Sample, held_out: Sample, task: Task, strengths: Sequence[Strength]
) -> Floats:
    """The surrogate's mean loss for each strength (rows), with 0, 1, 2, ... pairs (columns).

    With the modes in the order of their terms' ranks, one Cholesky factor holds the factors of
    all these nested models.
    """
    growth = Growth(train, task)
    fit, (ranks, n_fixed) = growth.fit, ranked_terms(growth)
    groups = [np.flatnonzero(fit.owners == term) for term in (-1, *ranks)]
    order, ends = np.concatenate(groups), np.cumsum(list(map(len, groups)))[n_fixed:]
    of_surface = np.array([*(len(block.axes) > 1 for block in fit.blocks), False])[fit.owners]
    H = forward_map([block.sample(held_out.X) for block in fit.blocks], len(held_out.y))
    hessian, shapes = fit.hessian[np.ix_(order, order)], fit.shapes[:, order]
    losses = np.empty((len(strengths), len(ends)))
    for row, (curves, surfaces) in zip(losses, strengths, strict=True):
        precisions = fit.precisions * np.where(of_surface, surfaces, curves)
        factor = cholesky(hessian, precisions[order])
        halfway = linalg.solve_triangular(factor, fit.score[order], trans="T")
        nested = np.where(np.arange(len(order))[:, None] < ends, halfway[:, None], 0.0)
        predictions = fit.level + H @ (shapes @ linalg.solve_triangular(factor, nested))
        for k, each in enumerate(predictions.T):
            row[k] = np.average(task.loss(each, held_out.y), weights=held_out.weights)
    return losses


class Choice(NamedTuple):
    strength: Strength
    n_pairs: int
    loss: float | None
    """Its mean loss on the held-out rows."""


def choose(
    folds: Sequence[Floats], sizes: Floats, n_pairs: int | None, strengths: Sequence[Strength]
) -> Choice:
    """The best of the folds' `held_out_losses`, with `n_pairs` pairs if that is given."""
    if not folds:
        return Choice(strengths[0], n_pairs or 0, None)
    counts = np.arange(max(fold.shape[1] for fold in folds)) if n_pairs is None else [n_pairs]
    losses = [fold[:, np.minimum(counts, fold.shape[1] - 1)] for fold in folds]
    means = np.nan_to_num(np.average(losses, axis=0, weights=sizes), nan=np.inf)
    row, column = np.unravel_index(np.argmin(means), means.shape)
    if len(folds) > 1:  # pairs whose gain is within the noise would only mislead a reader
        excess = np.array(losses)[:, row] - np.array(losses)[:, row, [column]]
        doubt = _DOUBT * excess.std(axis=0, ddof=1) / np.sqrt(len(folds))
        column = np.argmax(means[row] <= means[row, column] + np.nan_to_num(doubt))
    return Choice(strengths[int(row)], int(counts[column]), float(means[row, column]))
