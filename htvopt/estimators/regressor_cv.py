"""HTV regression with lam, the mesh, the metric and the tension chosen by cross-validation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, as_count, as_nonnegative, as_vector
from htvopt._errors import SolverError
from htvopt._messages import Message, Setting
from htvopt.estimators.data.blocks import blocks_notice, is_blocks
from htvopt.estimators.data.folds import Fold, is_shuffled, make_folds
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.mesh.design import Design
from htvopt.estimators.one_mesh import HTVEstimator
from htvopt.estimators.search.candidates import candidates
from htvopt.estimators.search.constants import CONSTANTS
from htvopt.estimators.search.optimism import clusters_notice, freedom_notice
from htvopt.estimators.search.race import Search, Trial
from htvopt.estimators.search.scoring import lam_range
from htvopt.geometry import Mesh
from htvopt.geometry.size import MAX_SIMPLICES
from htvopt.losses import Loss


class HTVRegressorCV(HTVEstimator):
    """`HTVRegressor` at the lam with the least mean held-out loss, refitted on all the data.

    Args:
        lams: The values to try, or how many to spread from near interpolation to near an affine
            fit. By default a search finds the best with few solves.
        metric: As for `HTVRegressor`, or "learned": a factor for each feature is estimated. With
            `grid="auto"` it shapes a product grid and stretches the other meshes; a given grid is
            stretched if that wins on the folds. "auto" is "learned", unless `grid`, `domain`,
            values of `lams` or folds of your own are given.
        cv: A number of shuffled folds; "blocks", for five folds of whole regions or stretches of
            time, or "blocks:A,B" if only the features A and B are coordinates;
            "gcv", for generalized cross-validation, which needs no folds but does need the squared
            loss; a scikit-learn splitter; or (train, test) index pairs.
        n_jobs: How many folds joblib runs at once.
        grid: As for `HTVRegressor`, or "auto": the best of a product grid, a lattice and
            vertices on the data. With given values of `lams`, which belong to one kind of mesh, it
            means None.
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
        grid: int | Sequence[int] | Mesh | str | None = "auto",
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
        with self._fitting():
            self._fit(X, y, sample_weight, groups)
        return self

    def _fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, groups: ArrayLike | None
    ) -> None:
        if isinstance(self.tension, str):
            advice = " must be a number. To have it chosen, leave it out and set "
            raise ValueError(Message(Setting("tension"), advice, Setting("cv", "blocks"), "."))
        is_free, is_auto = _is(self.grid, "auto"), _is(self.metric, "auto")
        grid = None if is_free else self.grid
        metric = "standard" if is_auto or _is(self.metric, "learned") else self.metric
        rows, settings = self._check(X, y, sample_weight, grid, metric, searches=True)
        lams, blocks = self._checked_lams(), is_blocks(self.cv)
        shuffled = is_shuffled(self.cv) or _is(self.cv, "gcv")
        given, count = (None, lams) if isinstance(lams, int) else (lams, None)
        learns_grid, learns_tension = is_free and given is None, blocks and self.tension is None
        learns_metric = _is(self.metric, "learned") or (
            is_auto and learns_grid and (shuffled or blocks) and settings.domain is None
        )
        folds = self._folds(rows, groups, settings.loss)
        loosest = CONSTANTS.tolerances[not settings.loss.is_least_squares]
        tol = max(as_nonnegative(self.tol, "tol", strict=True), loosest)
        families = candidates(
            rows.counted(),
            settings,
            learns_grid=learns_grid,
            learns_metric=learns_metric,
            blocks=blocks,
        )
        design = None
        if given is None and not (is_free or learns_metric or learns_tension):
            design = Design(rows.counted(), settings)
            if count or design.problem.L.nnz < CONSTANTS.small_penalty:
                given = lam_range(design).spread(count)

        search = Search(
            rows, settings, folds, shuffled, given, self.solver, tol, self.n_jobs, self.progress
        )
        best = search.run(families, learns_tension=learns_tension)
        chosen = replace(best.fits[0].settings, tension=best.tension)
        design = design or Design(rows.counted(), chosen)
        if given is None and count:
            given = lam_range(design).spread(count)
        best = self._record_scores(search, best, given)
        self.grid_, self.tension_ = chosen.grid if learns_grid else grid, chosen.tension
        self.metric_ = chosen.metric if learns_metric else self.metric_
        self.cv_notice_ = blocks_notice(self.cv, self.columns_)
        if shuffled:
            self.cv_notice_ = clusters_notice(best, design) or freedom_notice(best)
        del best  # the folds' meshes, whose memory the last solve may need
        self._finish(design, self.lam_)

    def _record_scores(self, search: Search, best: Trial, given: Floats | None) -> Trial:
        """Set the scores of the given lams, or of those that every fold has tried, and the best."""
        lams = given
        if lams is None:
            tried = {lam for _, lam, _ in best.known}
            folds = range(len(best.fits))
            complete = [x for x in tried if all((k, x, best.tension) in best.known for k in folds)]
            lams = np.union1d(complete, [best.lam])
        scores = search.scores(best, lams.tolist())
        solved = np.isfinite(scores).all(axis=0)
        if not solved.any() and any(each.freedom for each in best.known.values()):
            cause = " cannot judge these fits, which pass through nearly every row. Use more rows, "
            raise ValueError(Message(Setting("cv", "gcv"), cause, "a larger lam, or folds."))
        if not solved.any():
            raise SolverError("no lam could be solved in every fold. Try another solver.")
        trials = [replace(best, lam=lam) for lam in lams[solved].tolist()]
        handicaps = np.array([trial.in_fold(0).handicap for trial in trials])
        scores = scores[:, solved] * handicaps
        k = len(trials) - 1 - np.argmin(scores.mean(axis=0)[::-1])  # a tie goes to fewer pieces
        self.lam_, self.lams_, self.cv_scores_ = trials[k].lam, lams[solved], scores / handicaps[k]
        return trials[k]

    def _folds(self, rows: Sample, groups: ArrayLike | None, loss: Loss) -> list[Fold]:
        if isinstance(self.cv, str) and not (self.cv == "gcv" or is_blocks(self.cv)):
            ways = Setting("cv", "blocks"), " or ", Setting("cv", "gcv")
            unknown = " is not known; give a number of folds, a splitter, "
            raise ValueError(Message(Setting("cv", self.cv), unknown, *ways, "."))
        if not _is(self.cv, "gcv") or groups is not None:
            return make_folds(self.cv, rows, self.columns_, groups)
        if not loss.is_least_squares:
            advice = " is defined for the squared loss only. For this loss, use folds: "
            raise ValueError(Message(Setting("cv", "gcv"), advice, Setting("cv", 5), "."))
        counted = np.flatnonzero(rows.weights)
        return [Fold(counted, counted)]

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
