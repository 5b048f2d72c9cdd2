"""HTV regression at a given lam."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from htvopt._arrays import as_nonnegative
from htvopt.estimators.mesh.design import Design
from htvopt.estimators.one_mesh import HTVEstimator
from htvopt.geometry import Mesh
from htvopt.geometry.size import MAX_SIMPLICES
from htvopt.losses import Loss
from htvopt.problem import Problem


class HTVRegressor(HTVEstimator):
    """Fit  sum_m w_m loss(f(x_m), y_m) + lam HTV(f) + tension / 2 * integral of |grad f|^2.

    X and y are standardised first. X may hold numbers, dates and durations.

    The paper's method is `HTVRegressor(lam, cap=None, extrapolate="project",
    duplicates="average")`.

    Args:
        lam: The weight of the penalty, in standardised units.
        loss: A regression loss from `htvopt.losses`, or its name: "squared", "absolute",
            "huber:DELTA", "quantile:Q", "epsilon_insensitive:EPS", "expectile:Q", "power:P",
            "poisson", "gamma", "tweedie:POWER" or "binomial". DELTA and EPS are in the units of y.
            A loss object gives its own link, and y is standardised only if it has a `degree`.
        grid: None puts a vertex on each distinct row. An integer picks that many well-spread
            vertices that cover the data: in d = 2 and 3 a lattice, with at most two for each
            distinct row; otherwise at most one. A tuple or a `ProductGrid` gives the number of
            knots along each feature, and each combination of knots is a vertex. A `Mesh` in the
            units of X is used as given.
        monotonic_cst: 1 (rising), -1 (falling) or 0 for each feature, or a dict by feature name.
            It holds everywhere; for that, the mesh fills the data's bounding box.
        tension: The weight of a penalty on slopes, in standardised units. It keeps the fit from
            overshooting in wide gaps between the data. Try 0.5.
        bounds: (lower, upper) for every prediction, in the units of y. Either may be None.
        domain: For two features, the region to fit in, such as a lake: a polygon's corners, a
            shapely geometry or GeoJSON. Nothing is smoothed across its holes and gaps. Rows
            outside it are left out with a warning, and an integer `grid` sizes its mesh.
        metric: "standard", or a factor for each standardised feature. A larger factor makes the
            simplices narrower along that feature.
        cap: The limit on the rows of thin simplices; see `operators.htv`. None is the exact HTV,
            which is always used in d = 1 and on a product grid.
        extrapolate: "linear", "tangent", "project" or "nearest"; see `CPWL`. "nan" gives NaN
            wherever `inside_hull` is False.
        duplicates: For the squared loss, equal rows become their mean. "weighted" gives it their
            total weight, which changes nothing; "average" gives it weight 1, as the paper does.
        solver: As for `Problem.solve`, like `tol` and `progress`.
        max_simplices: As for `Mesh`.

    Attributes:
        function_: The fitted `CPWL`, in the user's units, of the columns `X[:, support_]`.
        support_: The features in use. Constant ones, and those that are linear combinations of
            others up to their rounding, are left out.
        columns_: What each feature is. In `function_`, dates and durations are in seconds.
        link_: "identity", "log" or "logit": `function_` is that function of the prediction.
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
        grid: int | Sequence[int] | Mesh | None = None,
        monotonic_cst: ArrayLike | Mapping[str, int] | None = None,
        tension: float = 0.0,
        bounds: tuple[float | None, float | None] | None = None,
        domain: Any = None,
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
        self.tension = tension
        self.bounds = bounds
        self.domain = domain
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
        with self._fitting():
            self._finish(self._design(X, y, sample_weight), lam)
        return self

    def make_problem(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Problem:
        """The `problem_` that `fit` would solve, unsolved. The estimator does not change.

        >>> import htvopt as ho
        >>> ho.HTVRegressor(lam=0.5).make_problem([[0.0], [1.0], [3.0]], [1.0, 0.0, 2.0]).L.shape
        (1, 3)
        """
        design = copy.copy(self)._design(X, y, sample_weight)
        return design.problem.replace(lam=as_nonnegative(self.lam, "lam"))

    def _design(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Design:
        rows, settings = self._check(X, y, sample_weight, self.grid, self.metric)
        return Design(rows.counted(), settings)
