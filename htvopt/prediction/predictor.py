"""From rows of features to predictions: the one path that estimators and the command line share."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt.function import CPWL
from htvopt.losses.links import LINKS
from htvopt.prediction.columns import Columns
from htvopt.prediction.hull import DataHull
from htvopt.prediction.monotone import BoxRule
from htvopt.prediction.records import Record, require


@dataclass(frozen=True, eq=False)
class Predictor:
    """The part of a fitted estimator that predicts. Each field is its attribute, less the "_"."""

    columns: Columns
    support: Indices
    function: CPWL | Record
    """Of `X[:, support]`, before the link. A record is callable, and has a `contains`."""
    link: str
    hull: DataHull | None = None
    """None stands for the hull of the function's own mesh."""
    bounds: tuple[float, float] | None = None
    box_rule: BoxRule | None = None
    """What continues a monotone fit, in place of the function's own rule."""
    classes: np.ndarray | None = None

    def __post_init__(self) -> None:
        width, support = len(self.columns.kinds), self.support
        require(support.ndim == 1 and (np.diff(support) > 0).all(), "support does not ascend")
        require(((support >= 0) & (support < width)).all(), "support holds an index out of range")
        require(self.link in LINKS, f"the link {self.link!r} is unknown")
        require(callable(self.function), "the function is not one")
        if isinstance(self.function, CPWL):
            require(self.function.mesh.dim == len(support), "support does not match the mesh")
        require(self.hull is None or len(self.hull.span.centre) == width, "the hull is another's")
        require(self.bounds is None or self.bounds[0] <= self.bounds[1], "the bounds cross")
        rule = self.box_rule
        require(rule is None or rule.box.shape[1] == len(support), "the box is another's")

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> Self:
        """The predictor in an estimator's attributes."""
        parts = {f.name: state[f"{f.name}_"] for f in fields(cls) if f"{f.name}_" in state}
        names = state.get("feature_names_in_")
        parts["columns"] = replace(parts["columns"], names=None if names is None else tuple(names))
        return cls(**parts)

    def predict(self, X: Any) -> np.ndarray:
        """The prediction for each row of a table: a number, or a classifier's label."""
        return self.at(self.columns.read(X))

    def probabilities(self, X: Any) -> Floats:
        """For a classifier, the probability of each of `classes` in each row of a table."""
        scores = self.scores(self.columns.read(X))
        if scores.ndim == 1:
            scores = np.column_stack([np.zeros(len(scores)), scores])
        else:  # one class against the rest, for each
            scores = -np.logaddexp(0, -scores)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def inside_hull(self, X: Any) -> Mask:
        """Whether each row of a table lies among the data."""
        return self.contains(self.columns.read(X))

    def at(self, points: Floats) -> np.ndarray:
        """`predict`, for rows that are already numbers."""
        scores = self.scores(points)
        if self.classes is not None:
            labels = self.classes[scores.argmax(axis=1) if scores.ndim == 2 else (scores > 0) * 1]
            unknown = np.isnan(scores.reshape(len(points), -1)).any(axis=1)
            blank: Any = np.nan if labels.dtype.kind in "iuf" else None
            return np.where(unknown, blank, labels) if unknown.any() else labels
        means = LINKS[self.link].mean(scores)
        return means if self.bounds is None else means.clip(*self.bounds)

    def contains(self, points: Floats) -> Mask:
        """`inside_hull`, for rows that are already numbers."""
        region: Any = getattr(self.function, "mesh", self.function)
        if self.hull is None or self.hull.is_domain:
            return region.contains(points[:, self.support])
        inside = self.hull.contains(points)
        if not getattr(region, "is_convex", False):
            inside &= region.contains(points[:, self.support])
        return inside

    def whole_rows(self, coordinates: Floats) -> Floats:
        """Rows with these values in the features of `support`, and in the span of the data."""
        rows = np.zeros((len(coordinates), len(self.columns.kinds)))
        if self.hull is not None and len(self.support) < rows.shape[1]:
            span = self.hull.span
            rows[:, self.support] = coordinates
            rows = span.centre + (rows - span.centre)[:, span.axes] @ span.slopes
        rows[:, self.support] = coordinates
        return rows

    def scores(self, points: Floats) -> Floats:
        """The predictions before the link and the bounds."""
        function: Any = self.function
        coordinates = points if len(self.support) == points.shape[1] else points[:, self.support]
        span = None if self.hull is None else self.hull.span
        if span is not None and span.pull.any() and np.array_equal(span.axes, self.support):
            coordinates = coordinates + span.offsets(points) @ span.pull
        if span is None or getattr(function, "extrapolate", None) != "nan":
            rule = self.box_rule
            return function(coordinates) if rule is None else rule(function, coordinates)
        scores, inside = np.full(len(points), np.nan), self.contains(points)
        if not isinstance(function, CPWL):
            return np.where(inside, function(coordinates).T, scores).T
        # Where rows that nearly coincide were merged, the mesh falls just short of their hull.
        scores[inside] = function.mesh.interpolate(
            function.values, coordinates[inside], nearest=True
        )
        return scores


def is_model(thing: object) -> bool:
    """Whether this is an estimator of this package, its class, or a `Predictor`."""
    return hasattr(thing, "inside_hull")


def predictor_of(model: Any) -> Predictor:
    """The part of a fitted estimator that predicts. A `Predictor` is its own."""
    if isinstance(model, Predictor):
        return model
    if not is_model(model):
        raise ValueError(f"model must be an estimator of htvopt, not a {type(model).__name__}.")
    if not hasattr(model, "function_"):
        from sklearn.utils.validation import check_is_fitted

        check_is_fitted(model)
    return Predictor.of(vars(model))
