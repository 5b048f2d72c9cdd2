"""From data to a `Problem` in standard units, and from its solution back to the user's units."""

import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse

from htvopt import constraints, operators, penalties
from htvopt._arrays import Floats, Indices, Sparse
from htvopt._messages import Message, Setting
from htvopt.estimators.data.sample import Sample, distinct_rows, moments
from htvopt.estimators.data.span import find_span
from htvopt.estimators.data.target import scaled_target
from htvopt.estimators.mesh.meshing import Meshing, given_mesh, placed_mesh, product_mesh
from htvopt.estimators.mesh.settings import Settings
from htvopt.function import CPWL
from htvopt.geometry import Mesh, ProductGrid
from htvopt.losses.base import is_built_in
from htvopt.losses.links import LINKS
from htvopt.prediction.hull import DataHull, Span
from htvopt.prediction.monotone import BoxRule
from htvopt.problem import Problem

_NEGLIGIBLE = 1e-6  # of the largest coefficient in a linear relation between features
_FAINT_TENSION = 1e-3  # levels a plane that the data leave free to tilt, and moves little else


def features_in_use(sample: Sample, settings: Settings) -> Indices:
    """All of them for a given mesh or domain, and otherwise those that span the data."""
    if isinstance(settings.grid, Mesh) or settings.domain is not None:
        return np.arange(sample.X.shape[1])
    return find_span(sample, np.flatnonzero(settings.monotonic)).axes


class Design:
    """The mesh and the problem for one sample.

    A fold passes the `whole` table, which then sets the unit of y. Else lam would mean another
    thing in the fold that holds out a blunder.
    """

    def __init__(self, sample: Sample, settings: Settings, whole: Sample | None = None) -> None:
        self.sample, self.settings = sample, settings
        given = isinstance(settings.grid, Mesh) or settings.domain is not None
        self.support = np.arange(sample.X.shape[1]) if given else self._span.axes
        constant = len(self.support) == 0
        if constant:  # no feature varies, so the fit is level along an arbitrary axis
            self.support = np.zeros(1, dtype=np.intp)
        X = sample.X[:, self.support]
        mean, deviation = moments(X, sample.weights)
        factors, build = settings.metric[self.support], given_mesh if given else placed_mesh
        if isinstance(grid := settings.grid, ProductGrid):
            knots = np.array(grid)[self.support]
            # A product grid is stretched like its cells, at the same volume and scale of lam.
            factors = factors * (knots - 1) / np.exp(np.log(knots - 1).mean())
            build = partial(product_mesh, ProductGrid(knots, grid.interaction))
        self._mean, self._scale = mean, factors / deviation
        self._signs = settings.monotonic[self.support]
        _, loss, self._y_mean, self._y_unit = scaled_target(whole or sample, settings.loss)
        scaled = sample._replace(y=(sample.y - self._y_mean) / self._y_unit)

        first, group = distinct_rows(np.zeros(X.shape) if constant else (X - mean) / deviation)
        self.n_distinct, self._sites = len(first), X[first]
        if constant:
            ends = X[:1] + np.array([[0.0], [1.0 + abs(X[0, 0])]])
            H = sparse.csr_array([[1.0, 0.0]])
            self._meshing = Meshing(Mesh((ends - mean) * self._scale), ends, H)
            rules = [constraints.equal([[1, -1]], 0)]
        else:
            boxed = len(self._signs) > 1 and bool(self._signs.any())
            self._meshing = build(self._sites, mean, self._scale, settings, boxed)
            signs = enumerate(self._signs)
            rules = [constraints.monotone(self.mesh, k, sign > 0) for k, sign in signs if sign]
        if settings.bounds is not None:
            rules.append(constraints.bounds(*(self._value_bounds - self._y_mean) / self._y_unit))
        H, y, weights = self._observations(self._meshing.H, scaled, first, group)
        L = self._meshing.L
        if L is None:
            # On a line no simplex is thin; a cap would only make kinks cheap between close points.
            L = operators.htv(self.mesh, cap=settings.cap if self.mesh.dim > 1 else None)
        self._slack = Problem(y, L, H=H, loss=loss, weights=weights, constraints=rules)
        self.problem = self._tensed()

    @property
    def mesh(self) -> Mesh:
        """The mesh, in standard units."""
        return self._meshing.mesh

    @property
    def notices(self) -> list[Message]:
        """What the user should be told, if this design becomes the fit."""
        signs = self.settings.monotonic
        dropped = np.setdiff1d(np.flatnonzero(signs), self.support)
        return [*self._meshing.notices, *map(_conflict, filter(self._moves_against, dropped))]

    def with_tension(self, tension: float) -> Self:
        """The design with another tension, on the same mesh."""
        if tension == self.settings.tension:
            return self
        other = copy.copy(self)
        other.settings = replace(self.settings, tension=tension)
        other.problem = other._tensed()
        return other

    def function(self, c: Floats) -> CPWL:
        """The function with these standardised vertex values, in the user's units."""
        return CPWL(self._user_mesh, self._heights(c), self.settings.extrapolate, scale=self._scale)

    def values(self, c: Floats, X: Floats) -> Floats:
        """What the fit c gives at rows of all the features, before the link, and never NaN."""
        points, heights = X[:, self.support], self._heights(c)
        outside = "linear" if self.settings.extrapolate == "nan" else self.settings.extrapolate
        if self._meshing.box is None:  # standard units will do, and spare a second mesh
            values = CPWL(self.mesh, heights, outside)((points - self._mean) * self._scale)
        else:
            function = CPWL(self._user_mesh, heights, outside, scale=self._scale)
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
        box = self._meshing.box
        return None if box is None else BoxRule.of(function, box, self._signs)

    def _heights(self, c: Floats) -> Floats:
        values = self._y_mean + self._y_unit * c
        if self.mesh.dim == 1 and self._signs[0] and self.mesh.is_convex:
            # A fall within the solver's tolerance would grow without bound along an extrapolation.
            order = np.argsort(self._signs[0] * self.mesh.points[:, 0])
            values[order] = np.maximum.accumulate(values[order])
        return values

    @cached_property
    def _span(self) -> Span:
        return find_span(self.sample, np.flatnonzero(self.settings.monotonic))

    def _tensed(self) -> Problem:
        """The problem plus  tension / 2 * integral of |grad f|^2."""
        faint = _FAINT_TENSION * self._slack.weights.sum() / self.n_distinct
        tension = np.maximum(self.settings.tension, faint * self._meshing.loose)
        weights = tension * self.mesh.volumes
        if not weights.any():
            return self._slack
        weights = np.repeat(weights, self.mesh.dim)
        rows = np.flatnonzero(weights)
        G = operators.gradient(self.mesh)[rows]
        return self._slack.replace(penalties=[penalties.Quadratic(G, weights[rows])])

    def _moves_against(self, feature: int) -> bool:
        """A dropped feature is never read, so nothing falls along it. But the data may want to."""
        if not len(self._span.axes):
            return False
        rates = self._span.slopes[:, feature] / self._scale
        along = rates * self._signs * self.settings.monotonic[feature]
        return bool(along.min() < -_NEGLIGIBLE * np.abs(rates).max())

    @cached_property
    def _value_bounds(self) -> Floats:
        """The bounds on the predictions, as bounds on the function before its link."""
        bounds = np.array(self.settings.bounds or (-np.inf, np.inf))
        finite = np.isfinite(bounds)
        bounds[finite] = LINKS[self.settings.loss.link].prediction(bounds[finite])
        return bounds

    def _observations(
        self, H: Sparse | None, rows: Sample, first: Indices, group: Indices
    ) -> tuple[Sparse | None, Floats, Floats]:
        """H, y and weights, given the H of the distinct points and each row's point."""
        if self.settings.loss.is_least_squares:  # only this loss lets equal rows be averaged
            _, means, totals = rows.averaged(first, group)
            weighted = self.settings.duplicates == "weighted"
            return H, means, totals if weighted else np.ones(len(means))
        # A user's loss may hold arrays of its own or couple neighbours, so its rows stay in order.
        order = np.arange(len(group))
        if is_built_in(type(self.settings.loss)):
            order = np.argsort(group, kind="stable")
        if H is None and not np.array_equal(group[order], np.arange(self.n_distinct)):
            H = sparse.eye_array(self.n_distinct, format="csr")
        return None if H is None else H[group[order]], rows.y[order], rows.weights[order]

    @cached_property
    def _user_mesh(self) -> Mesh:
        meshing = self._meshing
        return meshing.given or Mesh(meshing.vertices, meshing.mesh.simplices, check=False)


def _conflict(feature: int) -> Message:
    return Message(
        Setting("monotonic_cst"),
        f" constrains feature {feature}, which is a linear function of other constrained features "
        "and moves against them. The fit follows those; constrain only the features that you are "
        "sure of.",
    )
