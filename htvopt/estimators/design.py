"""From data to a `Problem` in standard units, and from its solution back to the user's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from htvopt import constraints, operators
from htvopt._arrays import Floats, Indices, Sparse
from htvopt._errors import MeshTooLargeError
from htvopt.estimators.features import Sample, distinct_rows, independent_columns, moments
from htvopt.estimators.grid import spread_mesh
from htvopt.function import CPWL
from htvopt.geometry import Mesh
from htvopt.losses import Loss, Squared
from htvopt.losses.base import PiecewiseQuadratic
from htvopt.problem import Problem

# For d = 1 to 9, a number of vertices that gives at most 400,000 simplices and a quick fit.
_MODEST_GRID = (100_000, 20_000, 5_000, 2_000, 700, 300, 150, 80, 50)


@dataclass(frozen=True)
class Settings:
    """An estimator's checked parameters, apart from lam and the metric."""

    loss: Loss
    grid: int | Mesh | None
    monotonic: Floats  # -1, 0 or 1 for each feature
    cap: float | None
    extrapolate: str
    duplicates: str
    max_simplices: int


class Design:
    """The mesh and the problem for one sample and one metric (a factor for each feature)."""

    def __init__(self, sample: Sample, settings: Settings, metric: Floats) -> None:
        self.settings = settings
        self.support = _support(sample.X, settings)
        constant = len(self.support) == 0
        if constant:  # no feature varies, so the fit is level along an arbitrary axis
            self.support = np.zeros(1, dtype=np.intp)
        X = sample.X[:, self.support]
        self._mean, deviation = moments(X, sample.weights)
        self._scale = metric[self.support] / deviation

        loss, self._y_mean, self._y_unit = settings.loss, 0.0, 1.0
        if isinstance(loss, PiecewiseQuadratic):
            self._y_mean, self._y_unit = map(float, moments(sample.y, sample.weights))
            loss = loss._in_units(self._y_unit)[0]
        y = (sample.y - self._y_mean) / self._y_unit

        first, group = distinct_rows((X - self._mean) / deviation)
        self.n_distinct = len(first)
        if constant:
            self._vertices = X[:1] + np.array([[0.0], [1.0 + abs(X[0, 0])]])
            self.mesh = Mesh(self._standardise(self._vertices))
            H, rules = sparse.csr_array([[1.0, 0.0]]), [constraints.equal([[1, -1]], 0)]
        else:
            H = self._triangulate(X[first])
            signs = enumerate(settings.monotonic[self.support])
            rules = [constraints.monotone(self.mesh, k, sign > 0) for k, sign in signs if sign]
        # On a line no simplex is thin, and a cap would only make kinks cheap between close points.
        L = operators.htv(self.mesh, cap=settings.cap if self.mesh.dim > 1 else None)
        H, y, weights = self._observations(H, group, y, sample.weights)
        self.problem = Problem(y, L, H=H, loss=loss, weights=weights, constraints=rules)

    def function(self, c: Floats) -> CPWL:
        """The function with these standardised vertex values, in the user's units."""
        values = self._y_mean + self._y_unit * c
        return CPWL(self._user_mesh, values, self.settings.extrapolate, scale=self._scale)

    def _triangulate(self, points: Floats) -> Sparse | None:
        """Set the mesh for these distinct points, and return their H; None for the identity."""
        grid, limit = self.settings.grid, self.settings.max_simplices
        standard = self._standardise(points)
        if isinstance(grid, Mesh):
            self._vertices = grid.points
            self.mesh = Mesh._trusted(self._standardise(grid.points), grid.simplices)
            return operators.sample(grid, points)
        try:
            spread = None if grid is None else spread_mesh(standard, grid, limit)
            self.mesh = spread or Mesh(standard, max_simplices=limit)
        except MeshTooLargeError:
            n, dim = min(grid or len(points), 2 * len(points)), points.shape[1]
            modest = max(min(int(_MODEST_GRID[dim - 1] * min(limit / 4e5, 1)), n // 2), dim + 1)
            raise MeshTooLargeError(
                f"{n:,} vertices in {dim} features would make more than max_simplices={limit:,} "
                f"simplices. Set grid={modest}, which fits all rows on that many vertices, or "
                "use fewer features."
            ) from None
        self._vertices = points if spread is None else self._mean + spread.points / self._scale
        return None if spread is None else operators.sample(spread, standard)

    def _standardise(self, X: Floats) -> Floats:
        return (X - self._mean) * self._scale

    def _observations(
        self, H: Sparse | None, group: Indices, y: Floats, weights: Floats
    ) -> tuple[Sparse | None, Floats, Floats]:
        """H, y and weights, given the H of the distinct points and each row's point."""
        if isinstance(self.settings.loss, Squared):  # only this loss lets equal rows be averaged
            totals = np.bincount(group, weights).astype(float)
            means = np.bincount(group, weights * y) / totals
            return (
                H,
                means,
                totals if self.settings.duplicates == "weighted" else np.ones(len(means)),
            )
        order = np.argsort(group, kind="stable")
        if H is None and len(group) > self.n_distinct:
            H = sparse.eye_array(self.n_distinct, format="csr")
        return None if H is None else H[group[order]], y[order], weights[order]

    @cached_property
    def _user_mesh(self) -> Mesh:
        grid = self.settings.grid
        return (
            grid if isinstance(grid, Mesh) else Mesh._trusted(self._vertices, self.mesh.simplices)
        )


def _support(X: Floats, settings: Settings) -> Indices:
    """The features that the mesh spans."""
    if isinstance(settings.grid, Mesh):
        return np.arange(X.shape[1])
    return independent_columns(X, np.flatnonzero(settings.monotonic))
