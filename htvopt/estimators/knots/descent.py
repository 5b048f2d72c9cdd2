"""The local search in d = 2: steps that settle a surface, and that change its size."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.knots import edits
from htvopt.estimators.knots.energy import Energy, Prior
from htvopt.estimators.knots.moves import move
from htvopt.estimators.knots.objective import LeastSquares, Objective, Score
from htvopt.estimators.knots.surface import Surface, Topology

# The shares of the vertices that are inserted or removed at once, between settlings.
_GROWTH, _PRUNING = 0.25, 0.1
_ROUNDS = 2  # of moves and flips after each change of size; the next change continues the work


@dataclass(frozen=True)
class Descent:
    """Steps that lower one objective's energy under one prior."""

    objective: Objective
    prior: Prior
    rng: np.random.Generator

    def plane(self, corners: Floats) -> Surface:
        """The best plane, on a polygon."""
        objective, n = self.objective, len(corners)
        level, slope = objective.plane[0], objective.plane[1:]
        triangles = np.array([[0, i, i + 1] for i in range(1, n - 1)], dtype=np.intp)
        vertices = np.column_stack([corners, level + corners @ slope])
        data = objective.quadratic(level + objective.X @ slope)
        return Surface(Topology.on(corners, triangles, np.arange(n)), vertices, objective.X, data)

    def adopt(self, surface: Surface) -> Surface:
        """The same function, against this objective's rows."""
        X, y = self.objective.X, self.objective.y
        unweighed = LeastSquares(y, self.objective.weights)
        return self.reweigh(Surface(surface.topology, surface.vertices, X, unweighed))

    def spread(self, surface: Surface, size: int) -> Surface:
        """The HTV fit on `size` vertices, which are added evenly among the rows."""
        while surface.size < size:
            energy = self.energy(surface)
            finer = edits.bisect(surface, energy, size - surface.size)
            if finer is surface:
                break
            surface = self.reweigh(move(finer, energy, moving=False))
        return surface

    def settle(self, surface: Surface, rounds: int = _ROUNDS) -> Surface:
        """Move the vertices and flip edges, in turns."""
        for _ in range(rounds):
            surface = self.reweigh(surface)
            energy = self.energy(surface)
            surface = edits.flip(move(surface, energy), energy)
        return move(surface, energy)

    def stages(self, surface: Surface, size: int) -> Iterator[Surface]:
        """The settled surfaces on the way to `size` vertices."""
        while (n := surface.size) != size:
            energy = self.energy(surface)
            if n < size:
                most = min(size - n, int(_GROWTH * n) + 1)
                changed = edits.insert(surface, energy, most, self.rng)
            else:
                changed = edits.remove(surface, energy, min(n - size, int(_PRUNING * n) + 1))
            if changed is surface:
                return
            surface = self.settle(changed)
            yield surface

    def resize(self, surface: Surface, size: int) -> Surface:
        """The last of the `stages`."""
        return deque(chain([surface], self.stages(surface, size)), maxlen=1)[0]

    def jolt(self, surface: Surface) -> Surface:
        """Settle again without one vertex, chosen at random."""
        if surface.size == surface.topology.n_corners:
            return surface
        return self.settle(edits.jolt(surface, self.energy(surface), self.rng))

    def reweigh(self, surface: Surface) -> Surface:
        """The surface against the least squares that match the loss at its predictions."""
        if self.objective.is_least_squares:
            return surface
        data = self.objective.quadratic(surface.predictions)
        return Surface(surface.topology, surface.vertices, surface.X, data)

    def energy(self, surface: Surface) -> Energy:
        """The energy whose weights suit the surface's residuals."""
        parameters = min(surface.topology.parameters, self.objective.count / 2)
        dispersion = self.objective.dispersion(surface.predictions, parameters)
        return Energy.suited_to(surface, dispersion, self.prior)

    def score(self, surface: Surface) -> Score:
        """The objective's score, in which a sparse prior also charges for the creases."""
        prior = self.prior
        score = self.objective.score(surface.predictions, surface.topology.parameters, prior.price)
        if not prior.sparsity:
            return score
        bends = Energy.suited_to(surface, score.dispersion, prior).bends(surface)
        return score._replace(complexity=score.complexity + 2 * bends / score.dispersion)
