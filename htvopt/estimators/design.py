"""From data to a `Problem` in standard units, and from its solution back to the user's units."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from htvopt import constraints, operators
from htvopt._arrays import Floats, Indices, Sparse
from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting
from htvopt.estimators.domains import free_to_tilt, parts_with_data
from htvopt.estimators.features import Sample, distinct_rows, moments
from htvopt.estimators.filling import box_filling
from htvopt.estimators.settings import Settings
from htvopt.estimators.span import ADDITIVE, find_span
from htvopt.function import CPWL
from htvopt.geometry import Mesh, spread_mesh
from htvopt.prediction.hull import DataHull, Span
from htvopt.prediction.links import LINKS, link_of
from htvopt.prediction.monotone import BoxRule
from htvopt.problem import Problem

__all__ = ["Design", "Settings"]

# For d = 1 to 9, a number of vertices that gives at most 400,000 simplices and a quick fit.
_MODEST_GRID = (100_000, 20_000, 5_000, 2_000, 700, 300, 150, 80, 50)
_WIDE = 5  # features, from which a sum of small terms is the better remedy for a large mesh
_DOMAIN_GRID = (200, 30_000)  # the range of a domain's default grid, of two vertices for each point
_FAINT_TENSION = 1e-3  # levels a plane that the data leave free to tilt, and moves little else


class Design:
    """The mesh and the problem for one sample and one metric (a factor for each feature)."""

    def __init__(self, sample: Sample, settings: Settings, metric: Floats) -> None:
        self.sample, self.settings = sample, settings
        self.notices: list[Message] = []
        """What the user should be told, if this design becomes the fit."""
        given = isinstance(settings.grid, Mesh) or settings.domain is not None
        self.support = np.arange(sample.X.shape[1]) if given else self._span.axes
        constant = len(self.support) == 0
        if constant:  # no feature varies, so the fit is level along an arbitrary axis
            self.support = np.zeros(1, dtype=np.intp)
        X = sample.X[:, self.support]
        self._mean, deviation = moments(X, sample.weights)
        self._scale = metric[self.support] / deviation
        self._signs = settings.monotonic[self.support]
        self._given_mesh: Mesh | None = None
        self._least_tension: Floats | float = 0.0

        loss, self._y_mean, self._y_unit = settings.loss, 0.0, 1.0
        if getattr(loss, "degree", None) or hasattr(loss, "_in_units"):
            self._y_mean, self._y_unit = map(float, moments(sample.y, sample.weights))
            new = hasattr(loss, "in_units")
            loss = loss.in_units(self._y_unit) if new else loss._in_units(self._y_unit)[0]
        y = (sample.y - self._y_mean) / self._y_unit

        first, group = distinct_rows((X - self._mean) / deviation)
        self.n_distinct, self._sites = len(first), X[first]
        H: Sparse | None
        if constant:
            self._vertices = X[:1] + np.array([[0.0], [1.0 + abs(X[0, 0])]])
            self.mesh = Mesh(self._standardise(self._vertices))
            H, rules = sparse.csr_array([[1.0, 0.0]]), [constraints.equal([[1, -1]], 0)]
        else:
            H = self._adopt_mesh() if given else self._triangulate()
            signs = enumerate(self._signs)
            rules = [constraints.monotone(self.mesh, k, sign > 0) for k, sign in signs if sign]
            self._note_dropped_constraints()
        if settings.bounds is not None:
            rules.append(constraints.bounds(*(self._value_bounds - self._y_mean) / self._y_unit))
        H, y, weights = self._observations(H, group, y, sample.weights)
        # On a line no simplex is thin, and a cap would only make kinks cheap between close points.
        L = operators.htv(self.mesh, cap=settings.cap if self.mesh.dim > 1 else None)
        self._slack = Problem(y, L, H=H, loss=loss, weights=weights, constraints=rules)
        self.problem = self._tensed()

    def with_tension(self, tension: float) -> Self:
        """The design with another tension, on the same mesh."""
        other = copy.copy(self)
        other.settings = replace(self.settings, tension=tension)
        other.problem = other._tensed()
        return other

    def function(self, c: Floats) -> CPWL:
        """The function with these standardised vertex values, in the user's units."""
        values = self._y_mean + self._y_unit * c
        return CPWL(self._user_mesh, values, self.settings.extrapolate, scale=self._scale)

    def values(self, c: Floats, X: Floats) -> Floats:
        """What the fit c gives at rows of all the features, before the link, and never NaN."""
        function, points = self.function(c), X[:, self.support]
        if function.extrapolate == "nan":
            function = CPWL(function.mesh, function.values, "linear", scale=self._scale)
        rule = self.box_rule(function)
        values = function(points) if rule is None else rule(function, points)
        return values.clip(*self._value_bounds)

    def hull(self) -> DataHull:
        """Where the data are."""
        if self.settings.domain is not None:
            return DataHull(Span.whole(2), self._sites, None, is_domain=True)
        return DataHull.of(self._span, self.sample.X)

    def box_rule(self, function: CPWL) -> BoxRule | None:
        """What keeps a fit monotone outside its mesh; None where its own rule does, or none can."""
        box = self._covered_box
        return None if box is None else BoxRule.of(function, box, self._signs)

    @cached_property
    def _span(self) -> Span:
        return find_span(self.sample, np.flatnonzero(self.settings.monotonic))

    @property
    def _needs_box(self) -> bool:
        return len(self._signs) > 1 and bool(self._signs.any())

    @cached_property
    def _covered_box(self) -> Floats | None:
        """The largest box that is known to lie in the mesh, if the fit needs one."""
        if not self._needs_box:
            return None
        mesh = self._given_mesh
        for points in [self._sites] if mesh is None else [mesh.points, self._sites]:
            box = np.array([points.min(axis=0), points.max(axis=0)])
            dim = box.shape[1]
            corners = np.where(np.indices((2,) * dim).reshape(dim, -1).T, box[1], box[0])
            if mesh is None or (mesh.is_convex and mesh.contains(corners).all()):
                return box
        return None

    def _adopt_mesh(self) -> Sparse:
        """Take the user's mesh or tile the user's domain, and return H of the distinct points."""
        grid, domain, limit = self.settings.grid, self.settings.domain, self.settings.max_simplices
        if isinstance(grid, Mesh):
            whole = grid
        else:
            count = grid or int(np.clip(2 * self.n_distinct, *_DOMAIN_GRID))
            whole = Mesh.of_domain(domain, count, scale=self._scale, max_simplices=limit)
        mesh, H = whole, operators.sample(whole, self._sites)
        if not whole.is_convex:
            mesh = parts_with_data(whole, self._sites)
        if mesh is not whole:
            H = operators.sample(mesh, self._sites)
            self._note(
                Setting("grid" if domain is None else "domain"),
                " has a separate part that holds no data. It is left out, and counts as outside.",
            )
        self._given_mesh, self._vertices = mesh, mesh.points
        self.mesh = Mesh(self._standardise(mesh.points), mesh.simplices, check=False)
        self._least_tension = _FAINT_TENSION * free_to_tilt(mesh, self._sites)
        if self._needs_box and self._covered_box is None:
            self._note(
                Setting("monotonic_cst"),
                " holds along every line within the mesh, but not outside it or across a gap, "
                "because the mesh that you chose does not cover the data's bounding box.",
            )
        return H

    def _triangulate(self) -> Sparse | None:
        """Make a mesh for the distinct points, and return their H; None for the identity."""
        grid, limit, points = self.settings.grid, self.settings.max_simplices, self._sites
        assert not isinstance(grid, Mesh)
        if self._needs_box:
            points = np.vstack([points, box_filling(points, min(len(points), grid or np.inf) // 2)])
        standard = self._standardise(points)
        filled = len(points) > self.n_distinct
        try:
            in_order = standard[distinct_rows(standard)[0]] if filled else standard
            spread = None if grid is None else spread_mesh(in_order, grid, limit)
            self.mesh = spread or Mesh(standard, max_simplices=limit)
        except MeshTooLargeError:
            raise self._too_large() from None
        self._vertices = points if spread is None else self._mean + spread.points / self._scale
        if spread is not None:
            return operators.sample(spread, standard[: self.n_distinct])
        return sparse.eye_array(self.n_distinct, len(points), format="csr") if filled else None

    def _too_large(self) -> MeshTooLargeError:
        limit, (rows, dim) = self.settings.max_simplices, self._sites.shape
        n = min(self.settings.grid or rows, 2 * rows)
        modest = max(min(int(_MODEST_GRID[dim - 1] * min(limit / 4e5, 1)), n // 2), dim + 1)
        return MeshTooLargeError(
            Message(
                f"{n:,} vertices in {dim} features would make more than ",
                Setting("max_simplices", limit, f"max_simplices={limit:,}"),
                " simplices. Set ",
                Setting("grid", modest),
                ", which fits all rows on that many vertices, or use fewer features",
                Message(", or ", ADDITIVE, ".") if dim >= _WIDE else ".",
            )
        )

    def _tensed(self) -> Problem:
        """The problem plus  tension / 2 * integral of |grad f|^2."""
        weights = np.maximum(self.settings.tension, self._least_tension) * self.mesh.volumes
        if not weights.any():
            return self._slack
        weights = np.repeat(weights, self.mesh.dim)
        rows = np.flatnonzero(weights)
        G = operators.gradient(self.mesh)[rows]
        return self._slack.observe(np.zeros(len(rows)), H=G, weights=weights[rows])

    def _note_dropped_constraints(self) -> None:
        """A dropped feature is never read, so nothing falls along it. But the data may want to."""
        dropped = np.setdiff1d(np.flatnonzero(self.settings.monotonic), self.support)
        for k in dropped:
            pulls = self._span.slopes[:, k] / self._scale
            against = pulls * self._signs * self.settings.monotonic[k]
            if against.min() < -1e-6 * np.abs(pulls).max():
                self._note(
                    Setting("monotonic_cst"),
                    f" constrains feature {k}, which is a linear function of other constrained "
                    "features and moves against them. The fit follows those; constrain only the "
                    "features that you are sure of.",
                )

    def _note(self, *parts: str | Setting) -> None:
        self.notices.append(Message(*parts))

    def _standardise(self, X: Floats) -> Floats:
        return (X - self._mean) * self._scale

    @cached_property
    def _value_bounds(self) -> Floats:
        """The bounds on the predictions, as bounds on the function before its link."""
        bounds = np.array(self.settings.bounds or (-np.inf, np.inf))
        finite = np.isfinite(bounds)
        bounds[finite] = LINKS[link_of(self.settings.loss)].prediction(bounds[finite])
        return bounds

    def _observations(
        self, H: Sparse | None, group: Indices, y: Floats, weights: Floats
    ) -> tuple[Sparse | None, Floats, Floats]:
        """H, y and weights, given the H of the distinct points and each row's point."""
        if type(self.settings.loss).__name__ == "Squared":  # noqa: E501  # only this loss lets equal rows be averaged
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
        return self._given_mesh or Mesh(self._vertices, self.mesh.simplices, check=False)
