"""A fitted sum of terms, each a piecewise-linear function of a few features on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt.function import CPWL
from htvopt.geometry import Mesh
from htvopt.prediction.columns import Columns
from htvopt.prediction.frames import NUMBER
from htvopt.prediction.records import Record, require

EXTRAPOLATIONS = ("project", "tangent", "nan")
MOST_FEATURES = 3  # in one term


@lru_cache(maxsize=256)
def index_mesh(shape: tuple[int, ...]) -> Mesh:
    """The grid whose knots are 0, 1, 2, ... on each axis.

    Each cell of a term's grid is an affine image of a cell of this one, whose simplices are well
    shaped however skewed the features are.
    """
    return Mesh.regular(0, np.subtract(shape, 1), shape)


def index_points(knots: Sequence[Floats], points: Floats) -> Floats:
    """Where points lie on the `index_mesh`. Those beyond the knots move to the border."""
    return np.column_stack(
        [np.interp(x, at, np.arange(len(at))) for x, at in zip(points.T, knots, strict=True)]
    )


@dataclass(frozen=True, eq=False)
class Term(Record):
    """One term of the sum. The knots of a category are its codes."""

    features: tuple[int, ...]
    knots: tuple[Floats, ...]
    values: Floats
    """At each vertex, with an axis for each feature."""
    shares: Floats
    """The share of the training rows around each vertex."""
    missing: float = 0.0
    """The value where one of the features is missing."""

    def __post_init__(self) -> None:
        require(0 < len(self.features) <= MOST_FEATURES, "a term has too few or too many features")
        require(len(self.knots) == len(self.features), "a term lacks knots for a feature")
        for at in self.knots:
            require(at.ndim == 1 and len(at) > 1, "a term has too few knots")
            require(np.isfinite(at).all() and (np.diff(at) > 0).all(), "knots do not ascend")
        shape = tuple(map(len, self.knots))
        require(self.values.shape == self.shares.shape == shape, "a term does not fit its knots")
        require(
            np.isfinite(self.values).all() and np.isfinite(self.missing), "a term is not finite"
        )

    def __call__(self, points: Floats, extrapolate: str = "project") -> Floats:
        """The term at points that have a column for each of its own features."""
        gaps = np.asarray(np.isnan(points).any(axis=1))
        where = index_points(self.knots, np.where(gaps[:, None], 0.0, points))
        result = CPWL(index_mesh(self.values.shape), self.values.ravel())(where)
        past = np.nan_to_num(
            points - points.clip(*np.transpose([at[[0, -1]] for at in self.knots]))
        )
        if extrapolate == "nan":
            result[past.any(axis=1)] = np.nan
        elif self._rule(extrapolate) == "tangent":
            slopes = np.diff(self.values) / np.diff(self.knots[0])
            result += past[:, 0] * np.where(past[:, 0] < 0, slopes[0], slopes[-1])
        result[gaps] = self.missing
        return result

    def function(self, extrapolate: str) -> CPWL:
        """The same term on a mesh in the features' own units."""
        points = np.stack(np.meshgrid(*self.knots, indexing="ij"), axis=-1)
        simplices = index_mesh(self.values.shape).simplices
        mesh = Mesh(points.reshape(-1, len(self.knots)), simplices, check=False)
        scale = [1 / np.ptp(at) for at in self.knots]
        return CPWL(mesh, self.values.ravel(), self._rule(extrapolate), scale=scale)

    def zero(self) -> Self:
        return replace(self, values=np.zeros_like(self.values), missing=0.0)

    def _rule(self, extrapolate: str) -> str:
        # A surface that went on with its own slope could undo a monotonic constraint.
        return "project" if extrapolate == "tangent" and len(self.features) > 1 else extrapolate


@dataclass(frozen=True, eq=False)
class TermSum(Record):
    """The intercept plus the terms: one such sum, or one for each of more than two classes."""

    intercepts: Floats
    terms: tuple[tuple[Term, ...], ...]
    """For each intercept, terms of the same features in the same order."""
    ranges: Floats
    """The least and the greatest training value of each feature, shape (2, d)."""
    extrapolate: str

    def __post_init__(self) -> None:
        require(self.extrapolate in EXTRAPOLATIONS, "the extrapolation rule is unknown")
        require(self.ranges.ndim == 2 and len(self.ranges) == 2, "the ranges have no two ends")
        require(self.intercepts.shape == (len(self.terms),), "not one intercept for each sum")
        require(np.isfinite(self.intercepts).all(), "an intercept is not finite")
        layouts = {tuple(term.features for term in terms) for terms in self.terms}
        require(len(layouts) == 1, "the classes have different terms")
        used = {feature for features in layouts.pop() for feature in features}
        require(used == set(range(self.ranges.shape[1])), "the terms are of other features")

    def __call__(self, X: Floats) -> Floats:
        """The sum at each row, with a column for each class if there are more than two."""
        total = np.tile(self.intercepts, (len(X), 1))
        for k in range(len(self.terms[0])):
            total += self._contribution(k, X)
        return total if len(self.terms) > 1 else total[:, 0]

    def contributions(self, X: Floats) -> Floats:
        """Each term at each row, with a last axis for the classes if there are more than two."""
        parts = np.stack([self._contribution(k, X) for k in range(len(self.terms[0]))], axis=1)
        return parts if len(self.terms) > 1 else parts[..., 0]

    def contains(self, X: Floats) -> Mask:
        """Whether every feature that is present lies within its training range."""
        return ~((self.ranges[0] > X) | (self.ranges[1] < X)).any(axis=1)

    def _contribution(self, k: int, X: Floats) -> Floats:
        points = X[:, self.terms[0][k].features]
        return np.column_stack([terms[k](points, self.extrapolate) for terms in self.terms])

    def functions(self, columns: Columns) -> list[Any]:
        """Each term as a function of its features as the user gives them."""
        found: list[Any] = []
        for terms in zip(*self.terms, strict=True):
            own = _of_features(columns, terms[0].features)
            if len(terms) == 1 and set(own.kinds) == {NUMBER} and terms[0].missing == 0:
                found.append(terms[0].function(self.extrapolate))
            else:
                found.append(TableTerm(terms, own, self.extrapolate))
        return found


@dataclass(frozen=True, eq=False, repr=False)
class TableTerm:
    """A term of dates, categories or columns with gaps, or a term for each of several classes."""

    terms: tuple[Term, ...]
    columns: Columns
    extrapolate: str

    def __call__(self, X: Any) -> Floats:
        """The term at each row of a table that has just its features, in their order."""
        points = self.columns.read(np.asarray(X)[:, None] if np.ndim(X) == 1 else X)
        values = np.column_stack([term(points, self.extrapolate) for term in self.terms])
        return values if len(self.terms) > 1 else values[:, 0]

    @property
    def functions(self) -> list[CPWL]:
        """The term, or that of each class, as a `CPWL` of seconds and of categories' codes."""
        return [term.function(self.extrapolate) for term in self.terms]

    def __repr__(self) -> str:
        return f"TableTerm({', '.join(self.columns.kinds)})"


def _of_features(columns: Columns, features: tuple[int, ...]) -> Columns:
    levels = columns.categories
    return replace(
        columns,
        names=columns.names and tuple(columns.names[j] for j in features),
        kinds=tuple(columns.kinds[j] for j in features),
        epochs=tuple(columns.epochs[j] for j in features),
        ranges=columns.ranges and tuple(columns.ranges[j] for j in features),
        categories={k: levels[j] for k, j in enumerate(features) if j in levels},
    )
