"""What a solve returns."""

from dataclasses import dataclass

import numpy as np

from htvopt._arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The best point that a solver found, and the evidence for it.

    >>> import htvopt as ho
    >>> solution = ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).solve()
    >>> solution.c, solution.dual, solution.objective, solution.converged
    (array([1., 3.]), array([1.]), 3.0, True)
    """

    c: Floats
    """The values at the vertices."""
    dual: Floats
    """The multiplier u of each row of L: |u| <= lam, and u = lam sign(L c) where L c is not 0.
    With H = I, the squared loss and no weights or constraints, c = y - L.T @ u."""
    lam: float
    """The weight of the penalty that was solved for."""
    objective: float
    """The objective at c."""
    gap: float | None
    """The relative duality gap, a bound on (objective - optimum) / objective. None for a custom
    loss or constraint."""
    converged: bool
    """Whether the gap is at most `tol` and the constraints hold."""
    solver: str
    """The solver that finished: "fista", "interior_point", or CVXPY's name for it."""
    iterations: int
    """The iterations of that solver."""
    history: np.recarray
    """A record for each check of the gap: `solver`, `iteration`, `seconds`, `objective`, `gap`."""

    def __repr__(self) -> str:
        gap = "None" if self.gap is None else f"{self.gap:.1e}"
        return (
            f"Solution(solver={self.solver!r}, lam={self.lam:g}, objective={self.objective:.8g}, "
            f"gap={gap}, converged={self.converged}, iterations={self.iterations})"
        )
