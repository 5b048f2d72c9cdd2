"""Choose lam by how well fits predict the observations that they were not given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from htvopt._arrays import Floats, Mask, as_count
from htvopt.problem.parallel import run_folds
from htvopt.solvers import Solution
from htvopt.terms.model import Model

if TYPE_CHECKING:
    from htvopt.problem.statement import Problem

# The default lams go down from lam_max. The best for a fine mesh can be four decades below it.
_DECADES, _PER_DECADE, _MOST_LAMS = 5, 5, 61


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The result of `Problem.cross_validate`, which `plot.validation_curve` draws."""

    lams: Floats
    """The values that were tried, rising."""
    scores: Floats
    """The weighted mean loss of the held-out observations, for each fold and each lam."""
    lam: float
    """The one with the least mean score."""
    lam_1se: float
    """The largest whose mean score is within one standard error of that, for a simpler fit."""
    solution: Solution
    """The fit to all the observations at `lam`."""

    def __repr__(self) -> str:
        folds, count = self.scores.shape
        return (
            f"Validation(lam={self.lam:g}, lam_1se={self.lam_1se:g}; {count} lams, {folds} folds)"
        )


def default_lams(problem: "Problem", stated: Model) -> Floats:
    """Features in units of their own enter at lams that differ as much as their sizes do."""
    try:
        largest = problem.replace(constraints=(), penalties=()).lam_max()
    except ValueError as error:
        raise ValueError(f"pass lams, which otherwise end at lam_max: {error}") from None
    sizes, decades = stated.observations[0].rows.column_sizes, float(_DECADES)
    if not stated.L.ignores_level and sizes.any():
        decades += round(np.log10(sizes.max() / sizes[sizes > 0].min()))
    count = min(round(_PER_DECADE * decades) + 1, _MOST_LAMS)
    return np.unique(largest * np.logspace(-decades, 0, count))


def folds_of(cv: Any, y: Floats, weights: Floats) -> list[tuple[Mask, Mask]]:
    """The observations to fit and those to score, among those that have weight."""
    counted = weights > 0
    if isinstance(cv, Integral):
        if as_count(cv, "cv", least=2) > counted.sum():
            raise ValueError(f"cv={cv} needs as many observations, but there are {counted.sum()}.")
        numbers = np.full(len(y), -1)
        numbers[counted] = np.random.default_rng(0).permutation(counted.sum()) % cv
        return [(counted & (numbers != k), numbers == k) for k in range(int(cv))]
    is_splitter = hasattr(cv, "get_n_splits")
    if isinstance(cv, str) or not (is_splitter or isinstance(cv, Iterable)):
        raise ValueError(
            f"cv must be a number of folds, a splitter, or pairs of indices, not {cv!r}."
        )
    folds = []
    for k, (train, test) in enumerate(cv.split(y[:, None], y) if is_splitter else cv):
        fitted, scored = np.zeros((2, len(y)), dtype=bool)
        try:
            fitted[train], scored[test] = True, True
        except IndexError as error:
            raise ValueError(f"fold {k} of cv must index the observations: {error}") from None
        if not ((fitted & counted).any() and (scored & counted).any()):
            raise ValueError(f"fold {k} of cv has no observation of positive weight on one side.")
        folds.append((fitted & counted, scored & counted))
    if not folds:
        raise ValueError("cv has no folds.")
    return folds


def held_out_scores(
    problem: "Problem",
    folds: list[tuple[Mask, Mask]],
    solve_path: Callable[["Problem"], list[Solution]],
    n_jobs: int | None,
    progress: bool,
) -> tuple[Floats, int]:
    """A row of scores for each fold, and the count of solves that stopped short."""
    tasks = [(problem, *fold, solve_path) for fold in folds]
    rows, counts = zip(*run_folds("folds", _scores, tasks, n_jobs, progress), strict=True)
    return np.array(rows), sum(counts)


def chosen_lams(lams: Floats, scores: Floats) -> tuple[float, float]:
    """The best, and that of the one-standard-error rule (Breiman et al., 1984)."""
    means = scores.mean(axis=0)
    best = np.flatnonzero(means == means.min())[-1]
    if not np.isfinite(means[best]):
        raise ValueError("at every lam, a held-out prediction is outside the domain of the loss.")
    error = scores[:, best].std(ddof=1) / np.sqrt(len(scores)) if len(scores) > 1 else 0.0
    return float(lams[best]), float(lams[means <= means[best] + error].max())


def _scores(
    problem: "Problem",
    fitted: Mask,
    scored: Mask,
    solve_path: Callable[["Problem"], list[Solution]],
) -> tuple[Floats, int]:
    """Weights of 0 hold rows out, so the loss keeps any arrays of its own.

    The others weigh as much more as keeps their total, so that lam means the same in every fold.
    """
    weights, H, Z = problem.weights, problem.H, problem.covariates
    path = solve_path(
        problem.replace(weights=weights * fitted * weights.sum() / weights[fitted].sum())
    )

    def predictions(solution: Solution) -> Floats:
        values = solution.c if H is None else np.ravel(H @ solution.c)
        return values if Z is None else values + Z @ solution.coefficients

    with np.errstate(all="ignore"):
        losses = [problem.loss(predictions(each), problem.y) for each in path]
    scores = np.average(np.array(losses)[:, scored], axis=1, weights=weights[scored])
    return np.where(np.isnan(scores), np.inf, scores), sum(not each.converged for each in path)
