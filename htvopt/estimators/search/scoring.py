"""The range of lam that the data suggest, and one fold's held-out losses along it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt._errors import ConvergenceWarning, SolverError, UnboundedError
from htvopt._messages import muted
from htvopt.estimators.data.folds import Fold
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.weights import Observations
from htvopt.estimators.data.working_loss import WorkingLoss
from htvopt.estimators.mesh.design import Design
from htvopt.estimators.mesh.settings import Settings
from htvopt.estimators.search.constants import CONSTANTS
from htvopt.problem import Problem
from htvopt.solvers import Solution


class LamRange(NamedTuple):
    lowest: float
    """Near interpolation."""
    balance: float
    """At which the penalty and the data pull equally on a vertex."""
    highest: float
    """Near an affine fit."""

    def spread(self, count: int | None) -> Floats:
        """So many values, or by default steps of about 2."""
        doublings = round(np.log2(self.highest / self.lowest))
        return np.geomspace(self.lowest, self.highest, count or doublings + 1)


def lam_range(design: Design) -> LamRange:
    problem, (n, dim) = design.problem, design.mesh.points.shape
    y, weights = problem.y, problem.weights
    working = WorkingLoss(problem.loss, Observations.as_given(y, y, weights), 1e-3)
    slopes = np.abs(working.slopes(np.full(len(y), working.level())).first)
    if problem.loss.is_least_squares and not problem.constraints:  # a plane costs nothing
        planes = np.column_stack([design.mesh.points, np.ones(n)])
        planes = planes if problem.H is None else problem.H @ planes
        left = np.abs(y - planes @ np.linalg.lstsq(planes, y)[0])
        slopes = left if left.mean() > 1e-10 else slopes
    force, stiffness = weights @ slopes or weights.sum(), np.median(abs(problem.L).sum(axis=0))
    balance, (lowest, highest) = float(force / n / (stiffness or 1.0)), CONSTANTS.lam_range
    # Flattening the whole hull takes the square of its width in vertices times as much.
    return LamRange(lowest * balance, balance, highest * balance * n ** (2 / dim))


class HeldOut(NamedTuple):
    """What one solve in one fold gave."""

    losses: Floats
    """Of each held-out row; infinite if the solve failed."""
    freedom: float = 0.0
    """The degrees of freedom for each observation, where they are counted."""
    handicap: float = 1.0
    """A factor on the losses in a comparison."""


@dataclass(eq=False)
class FoldFit:
    """One fold on one kind of mesh, which is built in the process that first needs it."""

    rows: Sample
    fold: Fold
    settings: Settings
    solver: Any
    tol: float

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "design"}

    @cached_property
    def design(self) -> Design:
        return Design(self.rows.take(self.fold.train), self.settings, self.rows)

    @cached_property
    def lam_range(self) -> LamRange:
        return lam_range(self.design)

    def held_out(self, lams: list[float], tension: float) -> list[HeldOut]:
        """One for each lam."""
        design, (X, y, _) = self.design.with_tension(tension), self.rows.take(self.fold.test)
        found = [HeldOut(np.full(len(y), np.inf))] * len(lams)
        for k, solution in enumerate(self._path(design.problem, lams)):
            if solution is not None:
                with np.errstate(over="ignore"):
                    losses = self.settings.loss(design.values(solution.c, X), y)
                found[k] = HeldOut(np.where(np.isnan(losses), np.inf, losses))
                if self.fold.test is self.fold.train:
                    found[k] = self._generalized(design, solution, losses)
        return found

    def _generalized(self, design: Design, solution: Solution, losses: Floats) -> HeldOut:
        """With s degrees of freedom for each observation, losses / (1 - s)^2 and handicap 1 + a s.

        The first is Craven and Wahba's (1979). On few rows its least value often belongs to a fit
        that follows the noise, which the second prevents (Lukas, 2006).
        """
        rows, (caution, few) = Observations.of(design.sample), CONSTANTS.gcv_caution
        count = rows.effective_count(design.values(solution.c, rows.X) - rows.y)
        rough = replace(solution, gap=max(solution.gap or 0.0, self.tol))  # so, a quick estimate
        s = design.problem.degrees_of_freedom(rough) / count
        if s >= CONSTANTS.gcv_freedom[1]:
            return HeldOut(np.full(len(losses), np.inf), s)
        return HeldOut(losses / (1 - s) ** 2, s, 1 + caution * min(few / count, 1.0) ** 0.5 * s)

    def _path(self, problem: Problem, lams: list[float]) -> list[Solution | None]:
        """A solve that stops short is judged by its score, like any other."""
        # On a line, factors are so cheap that a trial of FISTA would only add to the time.
        is_banded = self.design.mesh.dim == 1 and problem.loss.is_least_squares
        solver = "interior_point" if is_banded and self.solver == "auto" else self.solver
        try:
            with muted(ConvergenceWarning):
                return list(problem.path(lams, solver, self.tol))
        except (SolverError, UnboundedError):
            return [None] if len(lams) == 1 else [self._path(problem, [lam])[0] for lam in lams]
