"""A function as it is shown to a person, in a picture or a table: with names, and dates as days."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from htvopt._arrays import Floats, Mask, as_points, as_vector
from htvopt.function import CPWL
from htvopt.geometry import Mesh
from htvopt.prediction.frames import DATE, DURATION, ZONED_DATE
from htvopt.prediction.predictor import is_model, predictor_of

_DAY = 86_400.0  # seconds

_ENOUGH_FOR_A_MEAN = 1_000  # points


class Subject:
    """A CPWL, or the one in a fitted model, whose dates become days since 1970 UTC.

    Args:
        f: A CPWL, a fitted estimator or its `Predictor`.
        labels: A name for each axis. By default, a model's own.
        first_day: The number of 1 January 1970.
    """

    def __init__(self, f: Any, labels: Sequence[str] | None = None, first_day: float = 0.0) -> None:
        self._model = predictor_of(f) if is_model(f) else None
        own = f if self._model is None else self._model.function
        if not isinstance(own, CPWL):
            raise ValueError(
                "f must be a CPWL, such as CPWL(mesh, solution.c), or a fitted model, not a "
                f"{type(f).__name__}."
                if self._model is None
                else "The model is a sum of terms, and has no one mesh. Draw it with plot.terms, "
                "or take one of its terms_."
            )
        self._own, dim = own, own.mesh.dim
        self.link, self.dates, self._origin = "identity", np.zeros(dim, dtype=bool), np.zeros(dim)
        self.zoned, names = False, axis_names(None, dim)
        if self._model is not None:
            columns, support = self._model.columns, self._model.support
            kinds = np.array(columns.kinds)[support]
            self.link, self.dates = self._model.link, np.isin(kinds, (DATE, ZONED_DATE))
            self.zoned = ZONED_DATE in kinds
            self._origin = self.dates * (first_day + np.array(columns.epochs)[support] / _DAY)
            if columns.names is not None or len(columns.kinds) > 1:
                names = [columns.names[k] if columns.names else f"x{k}" for k in support]
            units = [{DURATION: " (s)", ZONED_DATE: " (UTC)"}.get(kind, "") for kind in kinds]
            names = [name + unit for name, unit in zip(names, units, strict=True)]
        self.names = names if labels is None else axis_names(labels, dim)
        self._unit = np.where(self.dates, _DAY, 1.0)

    @cached_property
    def function(self) -> CPWL:
        """The function, before any link."""
        f = self._own
        if not self.dates.any():
            return f
        mesh = Mesh(self._origin + f.mesh.points / self._unit, f.mesh.simplices, check=False)
        return CPWL(mesh, f.values, f.extrapolate, scale=f.scale * self._unit)

    def points(self, X: Any) -> Floats:
        """Coordinates for `function`, from rows such as the model was fitted to."""
        if self._model is None:
            return as_points(X, "X", self._own.mesh.dim)
        rows = self._model.columns.read(X)[:, self._model.support]
        return self._origin + rows / self._unit

    def point(self, row: Any, name: str) -> Floats:
        """The same for one row, which is a flat sequence."""
        if self._model is None:
            return as_vector(row, name, self._own.mesh.dim, "axis")
        return self.points([list(row)])[0]

    def predict(self, points: Floats) -> Floats:
        """What the model predicts at coordinates of `function`: after its link and its bounds."""
        if self._model is None:
            return self._own(points)
        return self._model.at(self._rows(points))

    def contains(self, points: Floats) -> Mask:
        """Whether coordinates of `function` lie among a model's data, or in a function's mesh."""
        if self._model is None:
            return self._own.mesh.contains(points)
        return self._model.contains(self._rows(points))

    @cached_property
    def hull(self) -> Mesh | None:
        """In d = 1 and 2, the hull of a model's data if its mesh reaches beyond that."""
        hull, mesh = None if self._model is None else self._model.hull, self.function.mesh
        if hull is None or hull.outline is None or not hull.outline.dim == mesh.dim <= 2:
            return None
        if self.contains(mesh.points[mesh.hull_vertices]).all():
            return None
        corners = self._origin + hull.outline.points / self._unit
        return Mesh(corners, hull.outline.simplices, check=False)

    def middle(self, data: Floats) -> Floats:
        """The mean of the vertices; but a model's mesh can reach far beyond its data.

        For a model it is the mean of those `data`, or else vertices, that lie in its data's hull.
        """
        hull = None if self._model is None else self._model.hull
        vertices = self.function.mesh.points
        if hull is None or hull.sites.shape[1] != vertices.shape[1]:
            return vertices.mean(axis=0)
        for points in (data, vertices):
            some = points[:: len(points) // _ENOUGH_FOR_A_MEAN + 1]
            if len(some) and (inside := self.contains(some)).any():
                return some[inside].mean(axis=0)
        return self._origin + hull.sites.mean(axis=0) / self._unit

    def _rows(self, points: Floats) -> Floats:
        assert self._model is not None
        return self._model.whole_rows((points - self._origin) * self._unit)


def axis_names(labels: Sequence[str] | None, dim: int) -> list[str]:
    if labels is None:
        return ["x"] if dim == 1 else [f"x{axis}" for axis in range(dim)]
    names = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    if len(names) != dim:
        raise ValueError(f"labels must name each of the {dim} axes, but has {len(names)} entries.")
    return names
