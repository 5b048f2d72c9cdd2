"""The range of lam that the data suggest, and one fold's held-out losses along it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.design import Design, Settings
from htvopt.estimators.features import Sample
from htvopt.estimators.freedom import Freedom
from htvopt.estimators.passes import forgiving_path
from htvopt.estimators.splits import Fold
from htvopt.losses.links import LINKS

# The range, in units of the lam at which the penalty's pull on a vertex matches the data's.
_LOWEST, _HIGHEST = 2e-3, 30.0
_STEP = 1e-4  # of a finite difference, in standard deviations of the prediction
_FREEDOM_COST = 1.2
# Beyond this share of the rows, too few degrees of freedom are left to estimate the error.
_MOST_FREEDOM = 0.9


def lam_range(design: Design, count: int | None = None) -> Floats:
    """From near interpolation to near an affine fit, by default in steps of about 2."""
    problem, (n, dim) = design.problem, design.mesh.points.shape
    y, weights, loss = problem.y, problem.weights, problem.loss
    step = _STEP * ((y.std() or 1.0) if loss.link == "identity" else 1.0)
    with np.errstate(all="ignore"):
        level = LINKS[loss.link].prediction(np.average(y, weights=weights))
        level = level if np.isfinite(level) else 0.0
        above, below = (loss(np.full(len(y), level + side * step), y) for side in (1, -1))
    pull = np.nansum(weights * np.abs(above - below)) / (2 * step * n)
    stiffness = np.median(abs(problem.L).sum(axis=0))
    balance = pull / stiffness if 0 < pull < np.inf and stiffness > 0 else 1.0
    # Flattening the whole hull takes the square of its width in vertices times as much.
    lowest, highest = _LOWEST * balance, _HIGHEST * balance * n ** (2 / dim)
    return np.geomspace(lowest, highest, count or round(np.log2(highest / lowest)) + 1)


@dataclass(eq=False)
class FoldFit:
    """One fold on one kind of mesh, which is built once, in the process that first needs it."""

    rows: Sample
    fold: Fold
    settings: Settings
    metric: Floats
    solver: Any
    tol: float

    @cached_property
    def design(self) -> Design:
        return Design(self.rows.take(self.fold.train), self.settings, self.metric)

    @cached_property
    def floor(self) -> Floats:
        """The loss of each held-out row if it were predicted exactly; not 0 for counts."""
        loss, y = self.settings.loss, self.rows.y[self.fold.test]
        with np.errstate(all="ignore"):
            exact = LINKS[loss.link].prediction(y)
        finite = np.isfinite(exact)
        return np.where(finite, loss(np.where(finite, exact, 0.0), y), 0.0)

    def losses(self, lams: Floats, tension: float) -> Floats:
        """The loss of each held-out row, shape (lams, rows); infinite at a lam that fails."""
        design, held_out = self.design.with_tension(tension), self.rows.take(self.fold.test)
        losses = np.full((len(lams), len(held_out.y)), np.inf)
        for k, solution in enumerate(forgiving_path(design.problem, lams, self.solver, self.tol)):
            if solution is not None:
                with np.errstate(over="ignore"):
                    losses[k] = self.settings.loss(
                        design.values(solution.c, held_out.X), held_out.y
                    )
        return losses


class GeneralizedFit(FoldFit):
    """Generalized cross-validation (Craven and Wahba, 1979), whose one fold is all the rows.

    Each row's squared loss is divided by (1 - degrees of freedom / rows)^2, which estimates what
    it would have been with the row left out.
    """

    def losses(self, lams: Floats, tension: float) -> Floats:
        design = self.design.with_tension(tension)
        (X, y, _), freedom = design.sample, Freedom(design)
        losses = np.full((len(lams), len(y)), np.inf)
        for k, solution in enumerate(forgiving_path(design.problem, lams, self.solver, self.tol)):
            if solution is not None:
                share = _FREEDOM_COST * freedom(solution) / len(y)
                if share < _MOST_FREEDOM:
                    losses[k] = (
                        self.settings.loss(design.values(solution.c, X), y) / (1 - share) ** 2
                    )
        return losses
