"""The degrees of freedom of a least-squares fit: how far its values follow the data."""

import numpy as np
from scipy import sparse

from htvopt import operators
from htvopt._arrays import row_norms
from htvopt.estimators.design import Design
from htvopt.solvers import Solution
from htvopt.solvers.linear.normal_equations import NormalEquations

# The trace's error beside the rows falls with both, so many rows need few probes.
_FEWEST_PROBES, _MOST_PROBES, _PROBED_ROWS = 4, 64, 30_000
_STIFFEST = 1e10  # a flat row over the data: stiff enough to hold, and not to round the data away


class Freedom:
    """The trace of H (H'WH + L'DL + tension G'VG)^-1 H'W, by Hutchinson's random probes.

    D is the curvature of the penalty as an interior-point method sees it: tiny on a crease, whose
    multiplier is at its bound, and huge on a flat row. Shape constraints are not counted, which
    overstates the freedom where they bind.
    """

    def __init__(self, design: Design) -> None:
        problem, mesh, tension = design.problem, design.mesh, design.settings.tension
        self._L, weights, H = problem.L, problem.weights, problem.H
        blocks = [sparse.eye_array(len(weights)) if H is None else H, self._L]
        self._weights, self._slopes = weights, np.empty(0)
        if tension:
            blocks.append(operators.gradient(mesh))
            self._slopes = np.repeat(tension * mesh.volumes, mesh.dim)
        self._system = NormalEquations(sparse.vstack(blocks, format="csr").sorted_indices())
        self._least_give = row_norms(self._L) ** 2 * len(mesh.points) / (_STIFFEST * weights.sum())

    def __call__(self, solution: Solution) -> float:
        weights, lam = self._weights, solution.lam
        bend, room = np.abs(self._L @ solution.c), np.maximum(lam - np.abs(solution.dual), 0.0)
        D = room / np.maximum(bend + room * self._least_give, np.finfo(float).tiny)
        self._system.reset()
        self._system.factor(np.concatenate([weights, D, self._slopes]))
        count = int(np.clip(_PROBED_ROWS // len(weights), _FEWEST_PROBES, _MOST_PROBES))
        rng = np.random.default_rng(0)  # the same probes at each lam keep the curve smooth
        push, total = np.zeros(len(weights) + len(D) + len(self._slopes)), 0.0
        for _ in range(count):
            push[: len(weights)] = np.sqrt(weights) * rng.choice([-1.0, 1.0], len(weights))
            response = self._system.step(np.zeros(len(push)), push)[0]
            total -= push @ self._system.times(response)
        return total / count
