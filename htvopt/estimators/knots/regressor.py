"""Regression on a mesh whose vertices are free to follow the data."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, as_count, as_nonnegative
from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting, warn
from htvopt.estimators.base import Regressor
from htvopt.estimators.data.sample import Sample, moments
from htvopt.estimators.data.span import ADDITIVE, find_span
from htvopt.estimators.data.target import checked_loss, scaled_rates
from htvopt.estimators.data.weights import Observations
from htvopt.estimators.knots.statement import FreeMesh, search
from htvopt.function import CPWL, check_extrapolation
from htvopt.geometry import Mesh
from htvopt.losses import Loss
from htvopt.prediction.hull import DataHull, Span
from htvopt.problem import Problem
from htvopt.solvers import Solution

_SPIKE_ROWS, _AMPLE_ROWS = 3, 10  # around one knot, and for each knot on average


class FreeKnotRegressor(Regressor):
    """Fit a few line segments or planes to one or two features, by moving the mesh's vertices.

    Vertices are moved, inserted and removed, and edges are flipped, to lower
    sum_m w_m loss(f(x_m), y_m). Creases that the data do not support are then flattened. The
    search for the mesh is local and has no certificate; the values on that mesh have one.

    Args:
        n_vertices: The number of vertices, with the ends or corners; in d = 1, the number of
            segments plus one. None chooses it from the data.
        loss: As for `HTVRegressor`. Under a loss that grows only linearly, such as "absolute",
            the mesh does not bend towards gross outliers.
        extrapolate: The rule outside the mesh; see `CPWL`. "tangent" continues the outer pieces.
        solver: As for `Problem.solve`, like `tol`. They apply to the values on the final mesh.

    Attributes:
        function_: The fitted `CPWL`, in the user's units, of the columns `X[:, support_]`.
            `function_.pieces()` lists its segments or planes.
        n_vertices_: The number of its vertices.
        support_: The features in use. Constant ones, and those that are linear combinations of
            others, are left out.
        problem_: The `Problem` for the values on the final mesh, in standardised units.
        solution_: Its `Solution`.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((500, 2))
    >>> valley = abs(X @ [0.8, 0.6] - 0.7) + rng.normal(0, 0.02, 500)
    >>> model = ho.FreeKnotRegressor().fit(X, valley)
    >>> abs(model.function_.pieces().gradients).round(1)
    array([[0.8, 0.6],
           [0.8, 0.6]])
    """

    function_: CPWL
    hull_: DataHull
    n_vertices_: int
    solution_: Solution

    def __init__(
        self,
        n_vertices: int | None = None,
        *,
        loss: str | Loss = "squared",
        extrapolate: str = "tangent",
        solver: str = "auto",
        tol: float = 1e-6,
    ) -> None:
        self.n_vertices = n_vertices
        self.loss = loss
        self.extrapolate = extrapolate
        self.solver = solver
        self.tol = tol

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Search for the mesh, and solve for its values. Only the ratios of the weights matter."""
        with self._fitting():
            rows = self._read(X, y, sample_weight)
            loss = checked_loss(self.loss, rows, searches=True)
            self._fit(rows.counted(), loss)
        return self

    def _fit(self, sample: Sample, loss: Loss) -> None:
        span = _flat_span(sample)
        n_vertices = self._checked_size(len(span.axes))
        check_extrapolation(self.extrapolate)
        as_nonnegative(self.tol, "tol", strict=True)
        self.link_ = loss.link
        scaled, loss, origin, unit = scaled_rates(sample, loss)
        support: Indices = span.axes if len(span.axes) else np.zeros(1, dtype=np.intp)
        points = sample.X[:, support]
        rows = Observations.of(scaled._replace(X=points))
        found = search(rows, loss, n_vertices) if len(span.axes) else _level(rows, loss)
        mesh, self.problem_ = found
        self.solution_ = self.problem_.solve(self.solver, self.tol)
        values = np.broadcast_to(origin + unit * self.solution_.c, len(mesh.points))
        scale = 1 / moments(points, sample.weights)[1]
        self.function_ = CPWL(mesh, values, self.extrapolate, scale=scale)
        self.support_, self.n_vertices_ = support, len(mesh.points)
        self.hull_ = DataHull.of(span, sample.X)
        if n_vertices and len(span.axes) == 1:
            _warn_of_spikes(mesh.points[:, 0], points[:, 0])
        if (wildest := self._wildest_prediction(sample)) is not None:
            warn(_overshoot(wildest, sample.y))

    def _checked_size(self, dim: int) -> int | None:
        if self.n_vertices is None:
            return None
        n_vertices = as_count(self.n_vertices, "n_vertices, unless None,", least=2)
        if n_vertices <= dim:
            few = Setting("n_vertices", n_vertices)
            raise ValueError(Message(few, " is too few: a triangle has 3 corners."))
        return n_vertices


def _flat_span(sample: Sample) -> Span:
    """The span of data that vary in two directions at the most."""
    try:
        span = find_span(sample)
        if len(span.axes) <= 2:
            return span
    except MeshTooLargeError:
        pass
    raise ValueError(
        Message(
            Setting("n_vertices", python="FreeKnotRegressor"),
            " works with one or two features, but ",
            Setting("X"),
            f" has {sample.X.shape[1]}. For three or four, use ",
            Setting("", python="HTVRegressorCV, which is "),
            "the fit on a fixed mesh. For more, use ",
            ADDITIVE,
            ".",
        )
    )


def _warn_of_spikes(knots: Floats, x: Floats) -> None:
    """With a given count, the least loss is often had by spending three knots on one outlier."""
    in_segments = np.histogram(x, knots)[0]
    fewest = (in_segments[:-1] + in_segments[1:]).min(initial=len(x))
    if fewest <= _SPIKE_ROWS and len(x) >= _AMPLE_ROWS * len(knots):
        warn(
            Message(
                f"Two neighbouring segments hold only {fewest} of the {len(x):,} rows, so they "
                "may be a spike on an outlier. Ask for fewer than ",
                Setting("n_vertices", len(knots)),
                ", or use a robust loss such as ",
                Setting("loss", "absolute"),
                ".",
            )
        )


def _overshoot(value: float, y: Floats) -> Message:
    return Message(
        f"Where there are no data the fit reaches {value:g}, but ",
        Setting("y"),
        f" runs only from {y.min():g} to {y.max():g}. Its pieces simply go on across gaps, so "
        "trust it only near the data.",
    )


def _level(rows: Observations, loss: Loss) -> FreeMesh:
    """Where no feature varies: one value, for both ends of an arbitrary segment."""
    x, H = rows.X[0, 0], np.ones((len(rows.y), 1))
    problem = Problem(rows.y, [[0.0]], 0.0, H, loss, rows.weights)
    return FreeMesh(Mesh([x, x + 1.0 + abs(x)]), problem)
