"""HTV regression with lam, and optionally the metric, chosen by cross-validation."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, as_count, as_nonnegative, as_vector
from htvopt._errors import SolverError
from htvopt.estimators.base import HTVEstimator
from htvopt.estimators.design import Design, Settings
from htvopt.estimators.features import Sample
from htvopt.estimators.folds import lam_range, validation_losses
from htvopt.estimators.grid import LEAST_LATTICE
from htvopt.estimators.metric_search import propose_metric
from htvopt.estimators.passes import run_pass
from htvopt.estimators.splits import Fold, make_folds
from htvopt.geometry import Mesh
from htvopt.geometry.size import MAX_SIMPLICES
from htvopt.losses import Loss, Squared

# The gap in the folds. Only for the squared loss does a loose gap keep the fit close too.
_SQUARED_FOLD_TOL, _FOLD_TOL = 1e-3, 1e-5
_MOST_LATTICE = {2: 30_000, 3: 4_000}  # vertices, by d; more would dominate the time


class _Trial(NamedTuple):
    metric: Floats
    design: Design
    lams: Floats
    scores: Floats


def _least_loss(trial: _Trial) -> float:
    return float(trial.scores.mean(axis=0).min())


class HTVRegressorCV(HTVEstimator):
    """`HTVRegressor` at the lam with the least mean held-out loss, refitted on all the data.

    Args:
        lams: The values to try, or how many. By default they run in steps of 2 from near
            interpolation to near an affine fit, or on large data until the loss has clearly risen.
        metric: As for `HTVRegressor`, or "learned": a factor for each feature is searched for,
            and kept if it beats the standard metric on the same folds.
        cv: A number of shuffled folds, a scikit-learn splitter, or (train, test) index pairs.
        n_jobs: How many folds joblib runs at once.
        grid: As for `HTVRegressor`, or "auto": vertices on the data, unless a lattice does better
            on the same folds. It is tried in d = 2 and 3, and not with given values of `lams`,
            which belong to one kind of mesh.
        loss: As for `HTVRegressor`, like all the other arguments. It also scores the folds.

    Attributes:
        lam_: The chosen lam.
        grid_: The chosen grid. `HTVRegressor(lam_, grid=grid_, metric=metric_)` is the same fit.
        lams_: The values tried, ascending.
        cv_scores_: The mean held-out loss in the units of y, shape (folds, lams); lower is better.
        function_: As for `HTVRegressor`, like `support_`, `metric_`, `problem_` and `solution_`.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-1, 1, (200, 1))
    >>> model = ho.HTVRegressorCV().fit(X, np.abs(X[:, 0]) + rng.normal(0, 0.05, 200))
    >>> model.predict([[0.5], [-0.8]]).round(1)
    array([0.5, 0.8])
    """

    def __init__(
        self,
        lams: ArrayLike | int | None = None,
        *,
        metric: str | ArrayLike = "standard",
        cv: Any = 5,
        n_jobs: int | None = None,
        loss: str | Loss = "squared",
        grid: int | Mesh | str | None = "auto",
        monotonic_cst: ArrayLike | Mapping[str, int] | None = None,
        cap: float | None = 2.0,
        extrapolate: str = "linear",
        duplicates: str = "weighted",
        solver: str = "auto",
        tol: float = 1e-6,
        max_simplices: int = MAX_SIMPLICES,
        progress: bool = False,
    ) -> None:
        self.lams = lams
        self.metric = metric
        self.cv = cv
        self.n_jobs = n_jobs
        self.loss = loss
        self.grid = grid
        self.monotonic_cst = monotonic_cst
        self.cap = cap
        self.extrapolate = extrapolate
        self.duplicates = duplicates
        self.solver = solver
        self.tol = tol
        self.max_simplices = max_simplices
        self.progress = progress

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Cross-validate and refit. `groups` goes to the splitter, such as `GroupKFold`."""
        with self._all_or_nothing():
            self._fit(X, y, sample_weight, groups)
        return self

    def _fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, groups: ArrayLike | None
    ) -> None:
        auto_grid = isinstance(self.grid, str) and self.grid == "auto"
        rows, settings = self._check(X, y, sample_weight, None if auto_grid else self.grid)
        lams = self._checked_lams()
        sample = rows.take(np.flatnonzero(rows.weights))
        folds = make_folds(self.cv, rows, groups)

        def trial(metric: Floats, grid: int | Mesh | None) -> _Trial:
            design = Design(sample, replace(settings, grid=grid), metric)
            values = lams if isinstance(lams, np.ndarray) else lam_range(design, lams)
            scores = self._scores(rows, folds, design.settings, metric, values)
            solved = np.flatnonzero(np.isfinite(scores).all(axis=0))
            if not len(solved):
                raise SolverError("no lam could be solved in every fold. Try another solver.")
            return _Trial(metric, design, values[solved], scores[:, solved])

        learn = isinstance(self.metric, str) and self.metric == "learned"
        best = trial(np.ones(self.n_features_in_) if learn else self._fixed_metric(), settings.grid)
        support = best.design.support
        lattice = min(2 * best.design.n_distinct, _MOST_LATTICE.get(len(support), 0))
        automatic = auto_grid and not isinstance(lams, np.ndarray)
        if automatic and lattice >= LEAST_LATTICE.get(len(support), np.inf):
            best = min(best, trial(best.metric, lattice), key=_least_loss)
        if learn and len(support) > 1:
            metric = np.ones(self.n_features_in_)
            metric[support] = propose_metric(sample._replace(X=sample.X[:, support]))
            if (metric != 1).any():
                best = min(best, trial(metric, best.design.settings.grid), key=_least_loss)

        # Of equally good fits, the one with the largest lam is the simplest.
        means = best.scores.mean(axis=0)
        lam = float(best.lams[np.flatnonzero(means == means.min())[-1]])
        self.lam_, self.lams_, self.cv_scores_ = lam, best.lams, best.scores
        self.grid_ = best.design.settings.grid
        self._finish(best.design, lam, best.metric, settings.loss)

    def _checked_lams(self) -> Floats | int | None:
        if self.lams is None or isinstance(self.lams, Integral):
            return None if self.lams is None else as_count(self.lams, "lams, as a count,", least=2)
        values = [as_nonnegative(lam, "each of lams") for lam in as_vector(self.lams, "lams")]
        if not values:
            raise ValueError("lams is empty; pass at least one value, or None.")
        return np.unique(values)

    def _scores(
        self,
        rows: Sample,
        folds: list[Fold],
        settings: Settings,
        metric: Floats,
        lams: Floats,
    ) -> Floats:
        loosest = _SQUARED_FOLD_TOL if isinstance(settings.loss, Squared) else _FOLD_TOL
        tol = max(as_nonnegative(self.tol, "tol", strict=True), loosest)
        shared = settings, metric, lams, self.solver, tol, self.lams is None
        tasks = [(rows.take(train), rows.take(test), *shared) for train, test in folds]
        label = "folds, " + ("vertices on the data" if settings.grid is None else "grid")
        done = run_pass(label, validation_losses, tasks, self.n_jobs, self.progress)
        reached = min(map(len, done))
        return np.array([curve[:reached] for curve in done])
