"""What a solve returns."""

from dataclasses import dataclass, field

import numpy as np

from htvopt._arrays import Floats, Mask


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
    With H = I, the squared loss and nothing else in the problem, c = y - L.T @ u."""
    lam: float
    """The weight of the penalty that was solved for."""
    objective: float
    """The objective at c, before c was rounded to double precision."""
    gap: float | None
    """The relative duality gap, a bound on (objective - optimum) / objective. The divisor leaves
    out what no reasonable c can remove, such as the cost of a blunder. The gap assumes nothing
    about where the minimiser is. The one condition is that matrices which differ only in their
    last digits are not told apart, so a direction that H and L see only through those digits counts
    as unseen. An exact fit, whose optimum is 0, is measured against the cost of missing each
    observation by a millionth of the data's spread. With a custom penalty or constraint, or a loss
    that is not elementwise, the gap is None, and `converged` rests in part on CVXPY's solver."""
    converged: bool
    """Whether the gap is at most `tol`, and the constraints hold to `tol` / 10 of c's range."""
    solver: str
    """The solver that finished: "fista", "interior_point", "admm", "primal_dual", or CVXPY's
    name for it."""
    iterations: int
    """The iterations of that solver."""
    history: np.recarray
    """A record for each check of the gap: `solver`, `iteration`, `seconds`, `objective`, `gap`
    and `lower_bound`. The last two may be estimates before the end, because a proof can cost a
    factorisation."""
    active: Mask | None = None
    """For each row of L, whether it is a crease. This ignores the solver's noise, which L @ c != 0
    would count. It is None in a model that was saved by version 0.1."""
    multipliers: tuple[Floats, ...] = ()
    """An array for each constraint: the rate at which the optimum falls as it is relaxed. A linear
    constraint has an entry for each row, positive at the upper limit and negative at the lower.
    `lipschitz` in d > 1 has one for each simplex, `budget` has a single one, and a custom
    constraint has CVXPY's dual values, end to end."""
    lower_bound: float = -np.inf
    """No c has a lower objective. This is proved as the gap is, whether or not the solve converged.
    It is minus infinity if nothing is proved, and in a model that was saved before version 0.3."""
    coefficients: Floats = field(default_factory=lambda: np.zeros(0))
    """One for each covariate of the problem."""

    def __repr__(self) -> str:
        gap = "None" if self.gap is None else f"{self.gap:.1e}"
        return (
            f"Solution(solver={self.solver!r}, lam={self.lam:g}, objective={self.objective:.8g}, "
            f"gap={gap}, converged={self.converged}, iterations={self.iterations})"
        )
