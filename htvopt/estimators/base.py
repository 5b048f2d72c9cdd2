"""What every estimator shares: reading data, fitting all or nothing, predicting and saving."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from htvopt._arrays import Floats, Indices, Mask, as_vector, as_weights, check_unmasked
from htvopt._messages import Message, Setting
from htvopt.estimators.data.sample import Sample
from htvopt.losses.links import LINKS
from htvopt.prediction import frames
from htvopt.prediction.columns import Columns, as_numbers, check_finite
from htvopt.prediction.fill_values import check_fill_values, check_weights
from htvopt.prediction.predictor import predictor_of
from htvopt.prediction.raster import MAX_CELLS, Raster
from htvopt.solvers.linear.threads import serial_blas
from htvopt.storage import write_model
from htvopt.storage.archive import PathLike

_WILD = 0.2  # of the range of y: how far past it a fit may go among the data without a warning
# scikit-learn swaps the warning filters as it checks labels, which threads must do in turn.
_FILTERS = threading.Lock()


class Estimator(BaseEstimator):
    """A subclass's `fit` calls `_read`, and sets the attributes that `Predictor` lists.

    Every attribute that ends in "_" is saved, and one that the class annotates is checked when it
    is loaded.
    """

    n_features_in_: int
    columns_: Columns
    support_: Indices
    link_: str

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The prediction for each row of X: `function_` there, through the loss's link."""
        return predictor_of(self).predict(self._table(X))

    def inside_hull(self, X: ArrayLike) -> Mask:
        """Whether each row lies in the convex hull of the training data, or in the `domain`."""
        return predictor_of(self).inside_hull(self._table(X))

    def raster(
        self,
        spacing: ArrayLike,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        *,
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """The predictions at the centres of a grid's cells, as an `xarray.DataArray` over (y, x).

        x is the first feature, and y the second. Cells outside the data's hull or the domain are
        NaN. `htvopt.io.write_raster` writes the same to a file without holding it in memory.

        Args:
            spacing: The side of a cell, or one for each axis, in the features' units.
            region: The outer edges (west, east, south, north). By default, around the data.
            max_distance: Cells further than this from every data point are NaN too.
            max_cells: A larger raster is refused at once.
        """
        return Raster(predictor_of(self), spacing, region, max_distance, max_cells).to_xarray()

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
        write_model(path, self)

    def get_metadata_routing(self) -> Any:
        """As in scikit-learn. Unless told otherwise, `fit` asks for what its `cv` asks for."""
        routing = super().get_metadata_routing()
        if routing.fit.requests.get("groups", False) is None:
            wanted = get_routing_for_object(self.cv).split.requests.get("groups", False)
            routing.fit.add_request(param="groups", alias=wanted)
        return routing

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "function_")

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """A fit that fails leaves the earlier model whole.

        Its dense matrices are small, and BLAS's threads would only wait for each other.
        """
        before = dict(self.__dict__)
        try:
            with serial_blas():
                yield
        except BaseException:
            self.__dict__ = before
            raise

    def _read(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        *,
        categories: bool = False,
        missing: bool = False,
        labels: bool = False,
    ) -> Sample:
        """All the rows as numbers, including any of zero weight. It sets `columns_`.

        Args:
            categories: Read text and categorical columns as codes.
            missing: Read a missing feature as NaN, here and in `predict`.
            labels: Read y as codes of `classes_`, which is set.
        """
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        table = self._table(X, reset=True)
        self.columns_ = Columns.of(table, categories=categories, missing=missing)
        points = self.columns_.read(table)
        target = self._codes(y) if labels else _target(y)
        if len(target) != len(points):
            raise ValueError(
                f"X and y have inconsistent numbers of samples: {len(points)} and {len(target)}."
            )
        if sample_weight is not None and np.isscalar(sample_weight):
            sample_weight = np.full(len(target), sample_weight)
        weights = as_weights(sample_weight, "sample_weight", len(target), "row of X")
        if not weights.any():
            raise ValueError("sample_weight is all zero; at least one weight must be positive.")
        counted, columns = weights > 0, self.columns_
        for k, label in enumerate(columns.labels):
            epoch = columns.epoch_of(k)
            check_fill_values(points[:, k], counted, "X", f", {label}", epoch, missing)
        check_fill_values(target, counted, "y")
        check_weights(weights)
        ends = np.nan_to_num([extreme.reduce(points[counted]) for extreme in (np.fmin, np.fmax)])
        self.columns_ = replace(columns, ranges=tuple(zip(*ends.tolist(), strict=True)))
        return Sample(points, target, weights)

    def _points(self, X: ArrayLike) -> Floats:
        """New rows as numbers, read as the training data were."""
        return predictor_of(self).columns.read(self._table(X))

    def _table(self, X: Any, *, reset: bool = False) -> Any:
        """X with its shape and names checked as scikit-learn does, and its values as they were."""
        if hasattr(type(X), "collect"):
            raise TypeError(f"X is a {type(X).__name__}, which has no rows yet; pass X.collect().")
        if not frames.is_frame(X):
            X = X if sparse.issparse(X) else frames.as_array(X)
            if X.ndim == 1:
                raise ValueError(
                    f"Expected 2D array, got 1D array of {X.shape[0]:,} values instead. Reshape "
                    "your data: for one feature use X.reshape(-1, 1), or series.to_frame(); for "
                    "one row, [X]."
                )
            # It words the refusal. It also swaps the warning filters, which no thread may do.
            if sparse.issparse(X) or X.ndim != 2 or not X.size or X.dtype.kind == "c":
                check_array(X, dtype=None, ensure_all_finite=False, estimator=self, input_name="X")
        elif not (len(X) and frames.split(X)):
            raise ValueError("X is empty, but needs at least one row and one column.")
        if not (isinstance(X, np.ndarray) and X.dtype.names):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        if reset:  # scikit-learn knows no structured arrays
            self.feature_names_in_ = np.array(X.dtype.names, dtype=object)
            self.n_features_in_ = len(X.dtype.names)
        return X

    def _codes(self, y: ArrayLike) -> Floats:
        values = _flat(y).values
        if values.dtype.kind in "fO":
            absent = [value is None or value != value for value in values.tolist()]
            check_finite(np.where(absent, np.nan, 0.0), "y")
        # Integers held as objects are labels too.
        plain = np.array(values.tolist()) if values.dtype == object else values
        with _FILTERS:
            check_classification_targets(plain)
        self.classes_, codes = np.unique(values, return_inverse=True)
        return codes.astype(np.float64)

    def _monotonic_signs(self) -> Floats:
        """-1, 0 or 1 for each feature, from the parameter `monotonic_cst`."""
        given: Any = self.monotonic_cst
        if given is None:
            return np.zeros(self.n_features_in_)
        if isinstance(given, Mapping):
            names = list(getattr(self, "feature_names_in_", []))
            unknown = [name for name in given if name not in names]
            if unknown:
                raise ValueError(
                    Message(
                        Setting("monotonic_cst"),
                        f" names {unknown[0]!r}, but the columns of X are {names}; "
                        "a dict needs a data frame with those names.",
                    )
                )
            given = [given.get(name, 0) for name in names]
        signs = as_vector(given, "monotonic_cst", self.n_features_in_, "feature")
        if not np.isin(signs, (-1, 0, 1)).all():
            raise ValueError(f"monotonic_cst must hold only -1, 0 and 1, not {signs.tolist()}.")
        return signs


class Regressor(RegressorMixin, Estimator):
    """An estimator whose predictions are numbers."""

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R^2: the share of the variance of y that the predictions explain."""
        check_unmasked(y, "y")
        check_unmasked(sample_weight, "sample_weight")
        return super().score(X, y, sample_weight)

    def _wildest_prediction(self, sample: Sample) -> float | None:
        """A prediction in a gap that is far beyond y and the fit at the data, if there is one."""
        mean, lowest, highest = LINKS[self.link_].mean, sample.y.min(), sample.y.max()
        margin = _WILD * (highest - lowest)
        values = mean(self.function_.values)  # a fit is extreme at its vertices
        if not margin or (lowest - margin <= values.min() and values.max() <= highest + margin):
            return None
        fitted = mean(self.function_(sample.X[:, self.support_]))
        excess = np.maximum(min(lowest, fitted.min()) - values, values - max(highest, fitted.max()))
        wild = np.flatnonzero(excess > margin)
        if len(wild):
            predictor = predictor_of(self)
            wild = wild[predictor.contains(predictor.whole_rows(self.function_.mesh.points[wild]))]
        return float(values[wild[excess[wild].argmax()]]) if len(wild) else None


def _flat(y: Any) -> frames.Column:
    """y as one column. A table of one column will do, with scikit-learn's warning."""
    if sparse.issparse(y):
        raise TypeError("y is sparse, but dense data is required; pass y.toarray().")
    array = frames.as_array(y)
    if array.ndim != 1:
        column_or_1d(np.zeros(array.shape), warn=True)
    return frames.as_column(array.reshape(-1), "y")


def _target(y: ArrayLike) -> Floats:
    column = _flat(y)
    if column.values.dtype.kind in "mM":
        durations = "y" if column.kind == frames.DURATION else "(y - y.min())"
        raise ValueError(
            f"y holds {column.kind}s, whose unit a prediction would not show. Pass numbers, such "
            f'as {durations} / np.timedelta64(1, "s").'
        )
    target = np.array(as_numbers(column.values, "y"))
    check_finite(target, "y")
    return target
