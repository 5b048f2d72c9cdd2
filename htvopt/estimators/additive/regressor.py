"""Regression by a sum of curves and surfaces."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from htvopt.estimators.additive.base import AdditiveEstimator, Features
from htvopt.estimators.base import Regressor
from htvopt.estimators.data.target import checked_loss
from htvopt.losses import Loss


class HTVAdditiveRegressor(AdditiveEstimator, Regressor):
    """Fit  f(x) = intercept + sum_j f_j(x_j) + sum_(j,k) f_jk(x_j, x_k)  to a table of any width.

    Each term is piecewise linear, with mean zero over the training rows. The fit minimises

        sum_m w_m loss(f(x_m), y_m) + sum_t (lam a_t HTV(f_t) + b_t size(f_t)^2 / 2),

    and finds the weights a_t and b_t of every term t by itself. Columns may hold numbers,
    booleans, dates, durations or categories, and may have gaps.

    Args:
        interactions: "auto" chooses pairs of features from the data, and a count that many. A
            list of tuples of two or three features, by name or position, gives just those.
        loss: A regression loss from `htvopt.losses`, or its name, as for `HTVRegressor`.
        lam: A factor on the tuned weights of the HTV. A larger one gives fewer pieces.
        monotonic_cst: 1 (rising), -1 (falling) or 0 for each feature, or a dict by feature name.
            It holds everywhere, for the whole sum.
        extrapolate: Beyond a feature's training range, "project" holds each term at its last
            value, and "tangent" lets the curves go on with their last slope. "nan" gives NaN
            wherever `inside_hull` is False.
        cv: The folds that choose the number of pairs and the strength of the penalties: a count,
            "blocks" or "blocks:A,B" as for `HTVRegressorCV`, a scikit-learn splitter, or pairs of
            indices. None is five shuffled folds, of which a large table uses only enough to hold
            out 10,000 rows.
        n_jobs: How many folds joblib runs at once.
        solver: As for `Problem.solve`, like `tol` and `progress`.

    Attributes:
        terms_: For each tuple of features, its function: a `CPWL` in the user's units. For dates,
            categories and columns with gaps, it is a callable that takes those columns.
        term_importances_: For each, its mean absolute value over the training rows.
        intercept_: The constant of the sum.
        cv_loss_: The mean held-out loss of the choice that the folds made, or None without folds.
        cv_notice_: None, or a few sentences that say so if `cv_loss_` may understate the error.
        problem_: The `Problem` that was solved, in standardised units.
        solution_: Its `Solution`.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> X = np.random.default_rng(0).uniform(-1, 1, (200, 8))
    >>> model = ho.HTVAdditiveRegressor(1).fit(X, 2 * X[:, 0] + X[:, 3] * X[:, 7])
    >>> list(model.terms_)[-1]
    (3, 7)
    >>> np.diff(model.terms_[0,]([0.0, 0.5])).round(1)
    array([1.])
    """

    def __init__(
        self,
        interactions: str | int | Sequence[Features] = "auto",
        *,
        loss: str | Loss = "squared",
        lam: float = 1.0,
        monotonic_cst: ArrayLike | Mapping[str, int] | None = None,
        extrapolate: str = "project",
        cv: Any = None,
        n_jobs: int | None = None,
        solver: Any = "auto",
        tol: float = 1e-6,
        progress: bool = False,
    ) -> None:
        super().__init__(
            interactions,
            lam=lam,
            monotonic_cst=monotonic_cst,
            extrapolate=extrapolate,
            cv=cv,
            n_jobs=n_jobs,
            solver=solver,
            tol=tol,
            progress=progress,
        )
        self.loss = loss

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose the terms and solve. `groups` goes to the splitter, such as `GroupKFold`."""
        with self._fitting():
            rows = self._read(X, y, sample_weight, categories=True, missing=True)
            self._fit_sums(rows, [rows.y], checked_loss(self.loss, rows, searches=True), groups)
        return self
