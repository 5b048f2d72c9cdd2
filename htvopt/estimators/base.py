"""What both regressors share: checking data and parameters, the final fit, and prediction."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from htvopt._archive import PathLike, write_arrays
from htvopt._arrays import Floats, Mask, as_count, as_floats, as_nonnegative, as_vector, as_weights
from htvopt.estimators.design import Design, Settings
from htvopt.estimators.features import Sample
from htvopt.estimators.loss_names import as_loss
from htvopt.estimators.state import to_arrays
from htvopt.function import check_extrapolation
from htvopt.geometry import Mesh
from htvopt.losses import Loss, Poisson


class HTVEstimator(RegressorMixin, BaseEstimator):
    loss: str | Loss
    monotonic_cst: ArrayLike | Mapping[str, int] | None
    metric: str | ArrayLike
    cap: float | None
    extrapolate: str
    duplicates: str
    solver: str
    tol: float
    max_simplices: int
    progress: bool

    def predict(self, X: ArrayLike) -> Floats:
        """`function_` at each row of X; its exponential for the Poisson loss."""
        points = self._coordinates(X)
        values = self.function_(points)
        return np.exp(values) if self._log_link else values

    def inside_hull(self, X: ArrayLike) -> Mask:
        """Whether each prediction is an interpolation, and not made by the `extrapolate` rule."""
        points = self._coordinates(X)
        return self.function_.mesh.contains(points)

    def save(self, path: PathLike) -> None:
        """Write the fitted model to exactly `path`, atomically, as an .npz with no pickle.

        `htvopt.load` reads it back, with all but `problem_`, which holds the training data. A
        custom loss or a splitter object is left out with a warning; predictions do not need it.

        >>> import pathlib, tempfile
        >>> import htvopt as ho
        >>> model = ho.HTVRegressor(lam=0).fit([[0.0], [1.0], [2.0]], [0.0, 2.0, 1.0])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(pathlib.Path(folder, "model.npz"))
        ...     ho.load(pathlib.Path(folder, "model.npz")).predict([[1.5]])
        array([1.5])
        """
        check_is_fitted(self)
        write_arrays(path, to_arrays(self))

    def _coordinates(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64)[:, self.support_]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "function_")

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """A fit that fails leaves the earlier model whole."""
        before = dict(self.__dict__)
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _check(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, grid: Any
    ) -> tuple[Sample, Settings]:
        """All the rows, including any of zero weight, and the checked parameters."""
        points, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        if sample_weight is not None and np.isscalar(sample_weight):
            sample_weight = np.full(len(target), sample_weight)
        weights = as_weights(sample_weight, "sample_weight", len(target), "row of X")
        if not weights.any():
            raise ValueError("sample_weight is all zero; at least one weight must be positive.")
        check_extrapolation(self.extrapolate)
        if self.duplicates not in ("weighted", "average"):
            raise ValueError(
                f'duplicates must be "weighted" or "average", not {self.duplicates!r}.'
            )
        if isinstance(grid, Mesh):
            if grid.dim != points.shape[1]:
                raise ValueError(f"grid has d = {grid.dim}, but X has {points.shape[1]} features.")
        elif grid is not None:
            grid = as_count(grid, "grid, unless None or a Mesh,", least=2)
        settings = Settings(
            as_loss(self.loss),
            grid,
            self._monotonic_signs(),
            None if self.cap is None else as_nonnegative(self.cap, "cap", strict=True),
            self.extrapolate,
            self.duplicates,
            as_count(self.max_simplices, "max_simplices"),
        )
        return Sample(points, as_floats(target, "y"), weights), settings

    def _monotonic_signs(self) -> Floats:
        given: Any = self.monotonic_cst
        if given is None:
            return np.zeros(self.n_features_in_)
        if isinstance(given, Mapping):
            names = list(getattr(self, "feature_names_in_", []))
            unknown = [name for name in given if name not in names]
            if unknown:
                raise ValueError(
                    f"monotonic_cst names {unknown[0]!r}, but the columns of X are {names}; "
                    "a dict needs a data frame with those names."
                )
            given = [given.get(name, 0) for name in names]
        signs = as_vector(given, "monotonic_cst", self.n_features_in_, "feature")
        if not np.isin(signs, (-1, 0, 1)).all():
            raise ValueError(f"monotonic_cst must hold only -1, 0 and 1, not {signs.tolist()}.")
        return signs

    def _fixed_metric(self) -> Floats:
        if isinstance(self.metric, str):
            if self.metric != "standard":
                raise ValueError(
                    'metric must be "standard", a factor for each feature, or (in HTVRegressorCV) '
                    f'"learned"; not {self.metric!r}.'
                )
            return np.ones(self.n_features_in_)
        factors = as_vector(self.metric, "metric", self.n_features_in_, "feature")
        if (factors <= 0).any():
            raise ValueError(f"metric must be positive for each feature, not {factors.tolist()}.")
        return factors

    def _finish(self, design: Design, lam: float, metric: Floats, loss: Loss) -> None:
        problem = design.problem.replace(lam=lam)
        self.solution_ = problem.solve(self.solver, self.tol, progress=self.progress)
        self.problem_, self.support_, self.metric_ = problem, design.support, metric
        self._log_link = isinstance(loss, Poisson)
        self.function_ = design.function(self.solution_.c)
