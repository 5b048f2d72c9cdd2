"""The rules that extend a function beyond its mesh, with P(x) the nearest point of the mesh."""

from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices, sparse_rows
from htvopt._messages import Message, Setting
from htvopt.geometry import Mesh
from htvopt.geometry.frame import Frame
from htvopt.geometry.projection import Border

EXTRAPOLATIONS = ("project", "nearest", "nan", "linear", "tangent")

_SLIVER = 0.25  # a simplex's soundness beside its best neighbour's, at which its slope is noise
_COARSE = 0.2  # a soundness, in standard deviations, that no neighbour puts in the shade
_SEAM = 0.1  # the share of a boundary facet, at each end, on which its slope blends into the next


class Rule(Protocol):
    """Values and gradients at points that all lie outside the mesh."""

    def __call__(self, X: Floats) -> Floats: ...

    def gradient(self, X: Floats) -> Floats: ...


def check_extrapolation(rule: str) -> None:
    if rule not in EXTRAPOLATIONS:
        raise ValueError(
            Message(Setting("extrapolate"), f" must be one of {EXTRAPOLATIONS}, not {rule!r}.")
        )


def make_rule(name: str, mesh: Mesh, values: Floats, gradients: Floats, scale: Floats) -> Rule:
    """The named rule, for a function with these vertex values and simplex gradients."""
    if name == "nan":
        return _NotANumber()
    if name == "nearest":
        return _NearestVertex(mesh, values, scale)
    slopes: _Constant | _BorderSlopes
    if name == "tangent":
        slopes = _BorderSlopes(mesh, gradients)
    else:
        slopes = _Constant(trend(mesh, values) if name == "linear" else np.zeros(mesh.dim))
    return _Projected(mesh, values, gradients, scale, slopes)


def trend(mesh: Mesh, values: Floats) -> Floats:
    """The slope of the least-squares plane through the vertex values."""
    frame = Frame.of(mesh.points)
    slope = (frame.whiten(mesh.points) * (values - values.mean())[:, None]).mean(axis=0)
    return np.linalg.solve(frame.axes.T, slope)


class _NotANumber:
    def __call__(self, X: Floats) -> Floats:
        return np.full(len(X), np.nan)

    def gradient(self, X: Floats) -> Floats:
        return np.full(X.shape, np.nan)


class _NearestVertex:
    def __init__(self, mesh: Mesh, values: Floats, scale: Floats) -> None:
        self._tree, self._values, self._scale = KDTree(mesh.points * scale), values, scale

    def __call__(self, X: Floats) -> Floats:
        return self._values[self._tree.query(X * self._scale)[1]]

    def gradient(self, X: Floats) -> Floats:
        return np.zeros(X.shape)


class _Projected:
    """f(P(x)) + a(P(x)) . (x - P(x)), for a field of slopes a on the border."""

    def __init__(
        self,
        mesh: Mesh,
        values: Floats,
        gradients: Floats,
        scale: Floats,
        slopes: "_Constant | _BorderSlopes",
    ) -> None:
        self._mesh, self._values, self._gradients = mesh, values, gradients
        self._border, self._slopes = Border(mesh, scale), slopes

    def __call__(self, X: Floats) -> Floats:
        nearest = self._border.nearest(X)
        simplex, weights = self._mesh.locate(nearest, nearest=True)
        on_border = sum((weights * self._values[self._mesh.simplices[simplex]]).T)
        return on_border + np.sum((X - nearest) * self._slopes.at(simplex, weights), axis=1)

    def gradient(self, X: Floats) -> Floats:
        nearest = self._border.nearest(X)
        simplex, weights = self._mesh.locate(nearest, nearest=True)
        slopes = self._slopes.at(simplex, weights)
        turning = self._slopes.turning(simplex, weights, X - nearest)
        along = self._gradients[simplex] - slopes + turning
        return slopes + self._border.pull_back(X, nearest, along)


class _Constant:
    def __init__(self, slope: Floats) -> None:
        self._slope = slope

    def at(self, simplex: Indices, weights: Floats) -> Floats:
        return self._slope

    def turning(self, simplex: Indices, weights: Floats, offsets: Floats) -> Floats:
        return np.zeros(offsets.shape)


class _BorderSlopes:
    """A continuous stand-in for the gradient on the border, which itself jumps at each crease.

    In the middle of a boundary facet it is the gradient of the facet's simplex. Towards the ends,
    and on the whole of a sliver, it is interpolated between mean gradients around the vertices.
    Either way it is a weighted mean of gradients of f, so an affine f is continued exactly.
    """

    def __init__(self, mesh: Mesh, gradients: Floats) -> None:
        self._mesh, self._gradients = mesh, gradients
        soundness = _soundness(mesh)
        best_at = _greatest_at_vertices(mesh, soundness)
        best_near = best_at[mesh.simplices].max(axis=1)
        self._trust = np.clip(soundness / (_SLIVER * np.minimum(best_near, _COARSE)) - 1, 0, 1)

        weights = soundness[:, None] ** 2
        corners = sparse_rows(mesh.simplices, np.ones(mesh.simplices.shape), len(mesh.points))
        sums = corners.T @ np.hstack([weights * gradients, weights])
        if mesh.dim > 1:  # a short last segment is no sliver, but the slope that is asked for
            among_slivers = best_at < 2 * _SLIVER * _greatest_at_vertices(mesh, best_near)
            sums[among_slivers] = (corners.T @ (corners @ sums))[among_slivers]
        self._at_vertices = sums[:, :-1] / sums[:, -1:]

    def at(self, simplex: Indices, weights: Floats) -> Floats:
        """The slope a at points of the border, given by their barycentric coordinates."""
        corners = self._at_vertices[self._mesh.simplices[simplex]]
        mean = np.einsum("mi,mik->mk", weights, corners)
        share = self._own_share(simplex, weights)[0]
        return mean + share[:, None] * (self._gradients[simplex] - mean)

    def turning(self, simplex: Indices, weights: Floats, offsets: Floats) -> Floats:
        """The gradient of a(p) . offset with respect to p."""
        rises = np.einsum("mik,mk->mi", self._at_vertices[self._mesh.simplices[simplex]], offsets)
        rises -= np.sum(self._gradients[simplex] * offsets, axis=1, keepdims=True)
        share, share_gradient = self._own_share(simplex, weights)
        of_mean = np.einsum("mi,mik->mk", rises, self._mesh.hat_gradients[simplex])
        excess = np.sum(weights * rises, axis=1, keepdims=True)
        return (1 - share[:, None]) * of_mean - excess * share_gradient

    def _own_share(self, simplex: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """The share of the simplex's own gradient in the slope, and the gradient of that share."""
        farthest = np.argsort(weights, axis=1)[:, 1]  # the least weight, 0, is off the facet
        depth = weights[np.arange(len(weights)), farthest] / _SEAM
        trust = self._trust[simplex]
        rate = trust * (depth < 1) / _SEAM
        hats = self._mesh.hat_gradients[simplex, farthest]
        return trust * np.clip(depth, 0, 1), rate[:, None] * hats


def _soundness(mesh: Mesh) -> Floats:
    """How little each simplex's slope is disturbed: its least height squared, over its radius.

    Noise in the values tilts a thin simplex, and a bend along it tilts one that is also long.
    """
    frame = Frame.of(mesh.points)
    heights = 1 / np.linalg.norm(mesh.hat_gradients @ frame.axes, axis=2).max(axis=1)
    corners = frame.whiten(mesh.points)[mesh.simplices]
    corners -= corners.mean(axis=1, keepdims=True)
    return heights**2 / np.linalg.norm(corners, axis=2).max(axis=1)


def _greatest_at_vertices(mesh: Mesh, per_simplex: Floats) -> Floats:
    greatest = np.zeros(len(mesh.points))
    np.maximum.at(greatest, mesh.simplices.ravel(), np.repeat(per_simplex, mesh.dim + 1))
    return greatest
