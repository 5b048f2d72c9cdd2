"""A line or plane through a function's domain, parallel to the axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, as_count
from htvopt.geometry import Mesh
from htvopt.prediction.subject import Subject

_NODES = {1: 1000, 2: 200}  # along each free axis


@dataclass(frozen=True)
class Slice:
    mesh: Mesh
    free: list[int]
    through: Floats

    @classmethod
    def of(
        cls, subject: Subject, along: int | Sequence[int] | None, at: ArrayLike | None, data: Floats
    ) -> Self:
        mesh = subject.function.mesh
        wanted = range(min(mesh.dim, 2)) if along is None else np.atleast_1d(along).tolist()
        free = [as_count(axis, "each axis in along", least=0) for axis in wanted]
        if len(free) not in (1, 2) or len(set(free)) < len(free) or max(free) >= mesh.dim:
            raise ValueError(
                f"along must be one or two different axes from 0 to {mesh.dim - 1}, not {along!r}."
            )
        through = subject.middle(data) if at is None else subject.point(at, "at")
        return cls(mesh, free, through)

    @property
    def fixed(self) -> list[int]:
        return [axis for axis in range(self.mesh.dim) if axis not in self.free]

    def sample(self, subject: Subject, margin: float) -> tuple[Floats, Floats]:
        """A grid of the free coordinates, and predictions; without a margin, NaN off the data."""
        corners = self.mesh.points[:, self.free]
        pad = margin * np.ptp(corners, axis=0)
        ticks = np.linspace(
            corners.min(axis=0) - pad, corners.max(axis=0) + pad, _NODES[len(self.free)]
        )
        grid = np.stack(np.meshgrid(*ticks.T), axis=-1)
        points = np.tile(self.through, (grid[..., 0].size, 1))
        points[:, self.free] = grid.reshape(len(points), -1)
        shown = np.full(len(points), True) if margin else subject.contains(points)
        values = np.full(len(points), np.nan)
        values[shown] = subject.predict(points[shown])
        if np.isnan(values).all():
            raise ValueError(
                f"the slice at {self.through.tolist()} misses the mesh; move `at` into its hull."
            )
        return grid, values.reshape(grid.shape[:-1])

    def nearby(self, X: Floats) -> Indices:
        """The tenth of the rows of X that is nearest to the slice, or all if nothing is fixed."""
        if not self.fixed:
            return np.arange(len(X))
        offsets = ((X - self.through) / self.mesh.points.std(axis=0))[:, self.fixed]
        return np.argsort(np.linalg.norm(offsets, axis=1))[: -(-len(X) // 10)]
