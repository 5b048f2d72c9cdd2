"""What the additive regressor and classifier share: tuning, solving, and reading the terms."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from htvopt._arrays import Floats, as_nonnegative
from htvopt.estimators.additive import arguments, tuning
from htvopt.estimators.additive.categories import category_counts, without_identifiers
from htvopt.estimators.additive.growth import Growth, Task
from htvopt.estimators.additive.statement import Statement
from htvopt.estimators.base import Estimator
from htvopt.estimators.data.blocks import blocks_notice
from htvopt.estimators.data.folds import Fold, is_shuffled, make_folds
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.span import find_span
from htvopt.estimators.data.target import scaled_target
from htvopt.estimators.data.weights import cluster_numbers, is_frequency_table
from htvopt.losses import Loss
from htvopt.prediction.additive import Term, TermSum
from htvopt.prediction.hull import DataHull
from htvopt.prediction.predictor import predictor_of
from htvopt.problem import Problem
from htvopt.problem.parallel import run_folds
from htvopt.solvers import Solution

_LEAST_FOR_FOLDS = 40  # rows; on fewer, held-out losses are too noisy to choose by
_MOST_FOR_A_HULL = 4  # features; in more, nearly every row is a corner and every new one outside
_ENOUGH_HELD_OUT = 10_000  # rows, after which the default takes no further fold

Features = tuple[str | int, ...]


class _Fitted(NamedTuple):
    intercept: float
    terms: list[Term]
    problem: Problem
    solution: Solution
    cv_loss: float | None


class AdditiveEstimator(Estimator):
    term_importances_: dict
    cv_loss_: float | None

    def __init__(
        self,
        interactions: str | int | Sequence[Features] = "auto",
        *,
        lam: float = 1.0,
        monotonic_cst: ArrayLike | Mapping[str, int] | None = None,
        extrapolate: str = "project",
        cv: Any = None,
        n_jobs: int | None = None,
        solver: Any = "auto",
        tol: float = 1e-6,
        progress: bool = False,
    ) -> None:
        self.interactions = interactions
        self.lam = lam
        self.monotonic_cst = monotonic_cst
        self.extrapolate = extrapolate
        self.cv = cv
        self.n_jobs = n_jobs
        self.solver = solver
        self.tol = tol
        self.progress = progress

    @property
    def terms_(self) -> dict[Features, Any]:
        """Each term's features, and its function of them."""
        check_is_fitted(self)
        functions = self.function_.functions(predictor_of(self).columns)
        return dict(zip(self.term_importances_, functions, strict=True))

    @property
    def intercept_(self) -> float | Floats:
        """The mean of the sum over the training rows; one for each of more than two classes."""
        check_is_fitted(self)
        intercepts = self.function_.intercepts
        return intercepts.copy() if len(intercepts) > 1 else float(intercepts[0])

    def contributions(self, X: ArrayLike) -> Floats:
        """The value of each term (columns, in the order of `terms_`) at each row of X.

        With `intercept_` they add up to the prediction, its logarithm for the Poisson loss, or a
        classifier's `decision_function`. More than two classes add a last axis.
        """
        points = self._points(X)
        return self.function_.contributions(points)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fit_sums(
        self, rows: Sample, targets: Sequence[Floats], loss: Loss, groups: ArrayLike | None
    ) -> None:
        """Fit a sum of terms to each of `targets`."""
        as_nonnegative(self.lam, "lam")
        arguments.check_extrapolation(self.extrapolate)
        signs = self._monotonic_signs()
        counts = category_counts(self.columns_, signs)
        named, n_pairs = arguments.read_interactions(self.interactions, self.columns_)
        X, _, weights = counted = rows.counted()
        rows = rows._replace(X=without_identifiers(rows.X, self.columns_))
        are_counts = loss.classifies and is_frequency_table(rows.counted())
        task = Task(loss, counts, named, n_pairs, are_counts)
        folds = self._folds(rows, groups, are_counts)
        fits = [self._fit_sum(rows._replace(y=y), task, folds, signs) for y in targets]

        self.function_ = TermSum(
            np.array([fit.intercept for fit in fits]),
            _aligned([fit.terms for fit in fits]),
            np.nan_to_num([np.fmin.reduce(X), np.fmax.reduce(X)]),
            self.extrapolate,
        )
        self.support_, self.link_ = np.arange(X.shape[1]), loss.link
        self.hull_ = self._hull(counted)
        self.cv_notice_ = blocks_notice(self.cv, self.columns_)
        _, _, problems, solutions, losses = map(list, zip(*fits, strict=True))
        self.problem_ = problems if len(fits) > 1 else problems[0]
        self.solution_ = solutions if len(fits) > 1 else solutions[0]
        self.cv_loss_ = float(np.mean(losses)) if folds else None
        names = self.columns_.names or range(X.shape[1])
        self.term_importances_ = {}
        for terms in zip(*self.function_.terms, strict=True):
            features = terms[0].features
            sizes = np.mean([np.abs(term(X[:, features])) for term in terms], axis=0)
            importance = float(np.average(sizes, weights=weights))
            self.term_importances_[tuple(names[j] for j in features)] = importance

    def _hull(self, rows: Sample) -> DataHull | None:
        """That of the features which have an order, if they are few."""
        ordered = np.setdiff1d(np.arange(rows.X.shape[1]), list(self.columns_.categories))
        complete = np.flatnonzero(~np.isnan(rows.X[:, ordered]).any(axis=1))
        if not (0 < len(ordered) <= _MOST_FOR_A_HULL and len(complete)):
            return None
        X = rows.X[complete]
        span = find_span(rows.take(complete)._replace(X=X[:, ordered]))
        return DataHull.of(span.among(ordered, X.shape[1]), X)

    def _folds(self, rows: Sample, groups: ArrayLike | None, are_counts: bool) -> list[Fold]:
        if self.cv is not None:
            return make_folds(self.cv, rows, self.columns_, groups, are_counts)
        if cluster_numbers(rows.counted(), are_counts=are_counts).max() + 1 < _LEAST_FOR_FOLDS:
            return []
        folds = make_folds(None, rows, self.columns_, groups, are_counts)
        return folds[: -(-_ENOUGH_HELD_OUT // len(folds[0].test))]

    def _fit_sum(self, rows: Sample, task: Task, folds: list[Fold], signs: Floats) -> _Fitted:
        rows, loss, origin, unit = scaled_target(rows, task.loss, robust=True)
        task = task._replace(loss=loss)
        strengths = tuning.strengths_for(loss, is_shuffled(self.cv))
        trials = [(rows.take(train), rows.take(test), task, strengths) for train, test in folds]
        losses = run_folds("folds", tuning.held_out_losses, trials, self.n_jobs, self.progress)
        sizes = np.array([rows.weights[fold.test].sum() for fold in folds])
        choice = tuning.choose(losses, sizes, task.n_pairs, strengths)
        if choice.n_pairs == 0:
            task = task._replace(n_pairs=0)
        growth = Growth(rows.counted(), task)
        ranks, n_fixed = tuning.ranked_terms(growth)
        statement = Statement(growth, ranks[: n_fixed + choice.n_pairs], choice.strength, signs)
        del growth, trials  # the solver needs their memory
        problem = statement.problem(self.lam)
        solution = problem.solve(self.solver, self.tol, progress=self.progress)
        intercept, terms = statement.terms(solution.c, unit)
        cv_loss = choice.loss and choice.loss * unit ** (loss.degree or 0)
        return _Fitted(origin + intercept, terms, problem, solution, cv_loss)


def _aligned(sums: Sequence[Sequence[Term]]) -> tuple[tuple[Term, ...], ...]:
    """The same terms in every sum: one that only other classes use is zero."""
    zeros = {term.features: term.zero() for terms in sums for term in terms}
    return tuple(tuple((zeros | {t.features: t for t in terms}).values()) for terms in sums)
