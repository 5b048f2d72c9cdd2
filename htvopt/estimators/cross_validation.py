"""HTV regression with lam, the mesh, the metric and the tension chosen by cross-validation."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, as_count, as_nonnegative, as_vector
from htvopt._messages import Message, Setting
from htvopt.estimators.candidates import Candidates
from htvopt.estimators.design import Settings
from htvopt.estimators.features import Sample
from htvopt.estimators.flattery import flattery_notice
from htvopt.estimators.one_mesh import HTVEstimator
from htvopt.estimators.passes import Passes
from htvopt.estimators.search import Choices, Search
from htvopt.estimators.span import find_span
from htvopt.estimators.splits import Fold, make_folds
from htvopt.geometry import Mesh
from htvopt.geometry.size import MAX_SIMPLICES
from htvopt.losses import Loss

# The gap in the folds. Only for the squared loss does a loose gap keep the fit close too.
_SQUARED_FOLD_TOL, _FOLD_TOL = 1e-3, 1e-5
_EXACTING_ROWS, _MOST_SLACK = 2_000, 4  # on fewer rows, chance in the scores hides a wider gap


class HTVRegressorCV(HTVEstimator):
    """`HTVRegressor` at the lam with the least mean held-out loss, refitted on all the data.

    Args:
        lams: The values to try, or how many to spread from near interpolation to near an affine
            fit. By default a search finds the best with few solves.
        metric: As for `HTVRegressor`, or "learned": a factor for each feature is estimated. It
            shapes the product grids that `grid="auto"` then tries too, and stretches other meshes
            if that beats the standard metric on the same folds. "auto" does the same, unless
            `grid`, `domain`, values of `lams` or other folds than shuffled ones are given.
        cv: A number of shuffled folds; "blocks", for five folds of whole regions or stretches of
            time; "gcv", for generalized cross-validation, which needs no folds but does need the
            squared loss; a scikit-learn splitter; or (train, test) index pairs.
        n_jobs: How many folds joblib runs at once.
        grid: As for `HTVRegressor`, or "auto": ever finer grids are tried while they do better,
            and then vertices on the data. With given values of `lams`, which belong to one kind
            of mesh, it means None.
        tension: As for `HTVRegressor`. None is 0, except with `cv="blocks"`, which chooses it.
        loss: As for `HTVRegressor`, like all the other arguments. It also scores the folds.

    Attributes:
        lam_: The chosen lam.
        grid_: The chosen grid. `HTVRegressor(lam_, grid=grid_, metric=metric_)` is the same fit,
            given `tension=tension_` if that is not 0.
        tension_: The tension in use.
        lams_: The values that every fold tried on that grid, ascending.
        cv_scores_: The mean held-out loss in the units of y, shape (folds, lams); lower is better.
            With "gcv" it has one row.
        cv_notice_: None, or a few sentences that say so if `cv_scores_` understates the error,
            as it does between the clusters of clustered data.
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
        metric: str | ArrayLike = "auto",
        cv: Any = 5,
        n_jobs: int | None = None,
        loss: str | Loss = "squared",
        grid: int | Mesh | str | None = "auto",
        monotonic_cst: ArrayLike | Mapping[str, int] | None = None,
        tension: float | None = None,
        bounds: tuple[float | None, float | None] | None = None,
        domain: Any = None,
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
        self.tension = tension
        self.bounds = bounds
        self.domain = domain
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
        if isinstance(self.tension, str):
            advice = " must be a number. To have it chosen, leave it out and set "
            raise ValueError(Message(Setting("tension"), advice, Setting("cv", "blocks"), "."))
        grid = None if _is(self.grid, "auto") else self.grid
        rows, settings = self._check(X, y, sample_weight, grid, searches=True)
        shuffled = self.cv is None or isinstance(self.cv, Integral) or _is(self.cv, "gcv")
        search = Search(
            rows,
            self._folds(rows, groups, settings.loss),
            shuffled,
            settings,
            self.solver,
            self._fold_tol(settings.loss, int(np.count_nonzero(rows.weights))),
            Passes(self.n_jobs, self.progress),
        )
        sample = rows.take(np.flatnonzero(rows.weights))
        found = search.run(self._choices(sample, settings, shuffled))
        self.lam_, self.lams_, self.cv_scores_ = found.lam, found.lams, found.scores
        self.grid_, self.tension_ = found.design.settings.grid, found.design.settings.tension
        self.cv_notice_ = flattery_notice(found) if shuffled else None
        design, lam, metric = found.design, found.lam, found.metric
        del found  # the folds' meshes, whose memory the last solve may need
        self._finish(design, lam, metric, settings.loss)

    def _folds(self, rows: Sample, groups: ArrayLike | None, loss: Loss) -> list[Fold] | None:
        if isinstance(self.cv, str) and self.cv not in ("blocks", "gcv"):
            ways = Setting("cv", "blocks"), " or ", Setting("cv", "gcv")
            unknown = " is not known; give a number of folds, a splitter, "
            raise ValueError(Message(Setting("cv", self.cv), unknown, *ways, "."))
        if not _is(self.cv, "gcv") or groups is not None:
            return make_folds(self.cv, rows, groups)
        if not loss.is_least_squares:
            advice = " is defined for the squared loss only. For this loss, use folds: "
            raise ValueError(Message(Setting("cv", "gcv"), advice, Setting("cv", 5), "."))
        return None

    def _fold_tol(self, loss: Loss, n_rows: int) -> float:
        loosest = _SQUARED_FOLD_TOL if loss.is_least_squares else _FOLD_TOL
        if self.lams is None and _is(self.grid, "auto") and not _is(self.cv, "gcv"):
            loosest *= float(np.clip(_EXACTING_ROWS / n_rows, 1, _MOST_SLACK))
        return max(as_nonnegative(self.tol, "tol", strict=True), loosest)

    def _choices(self, sample: Sample, settings: Settings, shuffled: bool) -> Choices:
        lams, auto_grid = self._checked_lams(), _is(self.grid, "auto")
        sized = auto_grid and not isinstance(lams, np.ndarray)
        whole_space = isinstance(settings.grid, Mesh) or settings.domain is not None
        support: Indices = np.arange(sample.X.shape[1]) if whole_space else find_span(sample).axes
        blocks, auto_metric = _is(self.cv, "blocks"), _is(self.metric, "auto")
        candidates = Candidates(sample, support, settings, sized=sized, blocks=blocks)
        learns = _is(self.metric, "learned") or (
            auto_metric and sized and shuffled and settings.domain is None
        )
        if learns:
            families = candidates.learned(wary=auto_metric)
        else:
            metric = np.ones(self.n_features_in_) if auto_metric else self._fixed_metric()
            families = [candidates.fixed(metric)]
        return Choices(
            lams,
            families,
            proposed=learns,
            tension=self.tension is None and blocks,
            whole_curve=not auto_grid,
        )

    def _checked_lams(self) -> Floats | int | None:
        if self.lams is None or isinstance(self.lams, Integral):
            return None if self.lams is None else as_count(self.lams, "lams, as a count,", least=2)
        if isinstance(self.lams, Real):
            raise ValueError(f"lams must be several values or a count; for one, [{self.lams}].")
        values = [as_nonnegative(lam, "each of lams") for lam in as_vector(self.lams, "lams")]
        if not values:
            raise ValueError("lams is empty; pass at least one value, or None.")
        return np.unique(values)


def _is(parameter: object, name: str) -> bool:
    """Whether a parameter, which may be an array, is this word."""
    return isinstance(parameter, str) and parameter == name
