"""HTV regression at a given lam."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import as_nonnegative
from htvopt.estimators.base import HTVEstimator
from htvopt.estimators.design import Design
from htvopt.geometry import Mesh
from htvopt.geometry.size import MAX_SIMPLICES
from htvopt.losses import Loss


class HTVRegressor(HTVEstimator):
    """Fit  sum_m w_m loss(f(x_m), y_m) + lam HTV(f),  with X and y standardised.

    The paper's method is `HTVRegressor(lam, cap=None, extrapolate="project",
    duplicates="average")`.

    Args:
        lam: The weight of the penalty, in standardised units.
        loss: A regression loss from `htvopt.losses`, or its name: "squared", "absolute",
            "huber:DELTA", "quantile:Q", "epsilon_insensitive:EPS" or "poisson". DELTA and EPS are
            in the units of y. For the Poisson loss and custom ones, y is not standardised.
        grid: None puts a vertex on each distinct row. An integer picks that many well-spread
            vertices that cover the data: in d = 2 and 3 a lattice, with at most two for each
            distinct row; otherwise at most one. A `Mesh` in the units of X is used as given.
        monotonic_cst: 1 (rising), -1 (falling) or 0 for each feature, or a dict by feature name.
            It holds inside the hull.
        metric: "standard", or a factor for each standardised feature. A larger factor makes the
            simplices narrower along that feature.
        cap: The limit on the rows of thin simplices; see `operators.htv`. None is the exact HTV,
            which is always used in d = 1.
        extrapolate: "linear", "project", "nearest" or "nan"; see `CPWL`.
        duplicates: For the squared loss, equal rows become their mean. "weighted" gives it their
            total weight, which changes nothing; "average" gives it weight 1, as the paper does.
        solver: As for `Problem.solve`, like `tol` and `progress`.
        max_simplices: As for `Mesh`.

    Attributes:
        function_: The fitted `CPWL`, in the user's units, of the columns `X[:, support_]`.
        support_: The features in use. Constant ones, and those that are linear combinations of
            others, are left out.
        metric_: The factor for each feature.
        problem_: The `Problem` that was solved, in standardised units.
        solution_: Its `Solution`.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> X = np.random.default_rng(0).uniform(-1, 1, (300, 2))
    >>> model = ho.HTVRegressor(lam=0.01).fit(X, np.abs(X[:, 0]))
    >>> model.predict([[0.5, 0.0], [-0.25, 0.3]]).round(2)
    array([0.5 , 0.25])
    """

    def __init__(
        self,
        lam: float = 0.01,
        *,
        loss: str | Loss = "squared",
        grid: int | Mesh | None = None,
        monotonic_cst: ArrayLike | Mapping[str, int] | None = None,
        metric: str | ArrayLike = "standard",
        cap: float | None = 2.0,
        extrapolate: str = "linear",
        duplicates: str = "weighted",
        solver: str = "auto",
        tol: float = 1e-6,
        max_simplices: int = MAX_SIMPLICES,
        progress: bool = False,
    ) -> None:
        self.lam = lam
        self.loss = loss
        self.grid = grid
        self.monotonic_cst = monotonic_cst
        self.metric = metric
        self.cap = cap
        self.extrapolate = extrapolate
        self.duplicates = duplicates
        self.solver = solver
        self.tol = tol
        self.max_simplices = max_simplices
        self.progress = progress

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Triangulate and solve. A row of weight k counts as k equal rows."""
        lam = as_nonnegative(self.lam, "lam")
        with self._all_or_nothing():
            sample, settings = self._check(X, y, sample_weight, self.grid)
            metric = self._fixed_metric()
            design = Design(sample.take(np.flatnonzero(sample.weights)), settings, metric)
            self._finish(design, lam, metric, settings.loss)
        return self
