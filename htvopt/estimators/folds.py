"""The range of lam that the data suggest, and one fold's held-out losses along it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.design import Design, Settings
from htvopt.estimators.features import Sample
from htvopt.estimators.passes import forgiving_path
from htvopt.estimators.splits import Fold
from htvopt.losses.links import LINKS
from htvopt.solvers import Solution
from htvopt.terms.elementwise.scale import best_constant, predicts_y, undeclared_graph

# The range, in units of the lam at which the penalty's pull on a vertex matches the data's.
_LOWEST, _HIGHEST = 2e-3, 30.0
# What a plane leaves, in standard deviations of y: mere rounding, and too little for that range.
_EXACT, _FAINT = 1e-10, 0.03
_STEP = 1e-4  # of a finite difference, in standard deviations of the prediction
_ROUGH_GAP = 2e-5  # above which degrees of freedom are estimated, far sooner than they are counted
_CAUTION, _FEW_ROWS = 3.0, 400  # the a of robust GCV, and the rows from which it falls off
# Beyond this share of the rows, too few degrees of freedom are left to estimate the error.
_MOST_FREEDOM = 0.95


def lam_range(design: Design, count: int | None = None) -> Floats:
    """From near interpolation to near an affine fit, by default in steps of about 2."""
    problem, (n, dim) = design.problem, design.mesh.points.shape
    y, weights, loss = problem.y, problem.weights, problem.loss
    is_in_units = predicts_y(loss, y)
    step = _STEP * ((y.std() or 1.0) if is_in_units else 1.0)
    with np.errstate(all="ignore"):
        level = LINKS[loss.link].prediction(np.average(y, weights=weights, keepdims=True)).item()
        if not is_in_units and (graph := undeclared_graph(loss, y)) is not None:
            level = best_constant(graph, weights)
        level = level if np.isfinite(level) else 0.0
        above, below = (loss(np.full(len(y), level + side * step), y) for side in (1, -1))
    pull = np.nansum(weights * np.abs(above - below)) / (2 * step * n)
    stiffness = np.median(abs(problem.L).sum(axis=0))
    balance = pull / stiffness if 0 < pull < np.inf and stiffness > 0 else 1.0
    balance *= _faintness(design)
    # Flattening the whole hull takes the square of its width in vertices times as much.
    lowest, highest = _LOWEST * balance, _HIGHEST * balance * n ** (2 / dim)
    return np.geomspace(lowest, highest, count or round(np.log2(highest / lowest)) + 1)


def _faintness(design: Design) -> float:
    """A factor below 1 if a plane, which is free, leaves the squared loss little to pull on."""
    problem, points = design.problem, design.mesh.points
    if not problem.loss.is_least_squares or problem.constraints or problem.penalties:
        return 1.0
    planes = np.column_stack([points, np.ones(len(points))])
    planes = planes if problem.H is None else problem.H @ planes
    left = np.std(problem.y - planes @ np.linalg.lstsq(planes, problem.y)[0])
    return float(left / _FAINT) if _EXACT < left < _FAINT else 1.0


class Score(NamedTuple):
    """What one solve in one fold gave."""

    losses: Floats
    """Of each held-out row."""
    pull: float
    """The largest multiplier of a row of L. If it is below lam, it is enough to flatten the fit."""
    freedom: float = 0.0
    """The degrees of freedom for each row, where they are counted."""
    handicap: float = 1.0

    @property
    def counted(self) -> Floats:
        """The losses as they count in a comparison."""
        return self.handicap * self.losses


@dataclass(eq=False)
class FoldFit:
    """One fold on one kind of mesh, which is built once, in the process that first needs it."""

    rows: Sample
    fold: Fold
    settings: Settings
    metric: Floats
    solver: Any
    tol: float
    keeps_design: bool = True

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "design"}

    @cached_property
    def design(self) -> Design:
        return Design(self.rows.take(self.fold.train), self.settings, self.metric)

    @cached_property
    def floor(self) -> Floats:
        """The loss of each held-out row if it were predicted exactly; not 0 for counts."""
        loss, y = self.settings.loss, self.rows.y[self.fold.test]
        with np.errstate(all="ignore"):
            if (graph := undeclared_graph(loss, y)) is not None:
                return np.nan_to_num(graph.minimum)
            exact = LINKS[loss.link].prediction(y)
        finite = np.isfinite(exact)
        return np.where(finite, loss(np.where(finite, exact, 0.0), y), 0.0)

    def scores(self, lams: Floats, tension: float) -> list[Score]:
        """One for each lam, with infinite losses at a lam that fails."""
        design = self.design.with_tension(tension)
        # On a line, factors are so cheap that a trial of FISTA would only add to the time.
        banded = design.mesh.dim == 1 and self.settings.loss.is_least_squares
        solver = "interior_point" if banded and self.solver == "auto" else self.solver
        solutions = forgiving_path(design.problem, lams, solver, self.tol)
        return self.judge(design, solutions)

    def judge(self, design: Design, solutions: Sequence[Solution | None]) -> list[Score]:
        """The score of each solution of the design's problem, on this fold's held-out rows."""
        self.tidy()
        return [self._failure() if s is None else self._score(design, s) for s in solutions]

    def tidy(self) -> None:
        """Give up the design, unless it is to be kept. It is built again when it is needed."""
        if not self.keeps_design:
            vars(self).pop("design", None)

    def _score(self, design: Design, solution: Solution) -> Score:
        X, y, _ = self.rows.take(self.fold.test)
        with np.errstate(over="ignore"):
            losses = self.settings.loss(design.values(solution.c, X), y)
        pull = np.inf if solution.dual is None else np.abs(solution.dual).max(initial=0.0)
        return Score(np.where(np.isnan(losses), np.inf, losses), float(pull))

    def _failure(self) -> Score:
        return Score(np.full(len(self.fold.test), np.inf), np.inf)


class GeneralizedFit(FoldFit):
    """Generalized cross-validation (Craven and Wahba, 1979), whose one fold is all the rows.

    With s = degrees of freedom / rows, each row's loss is divided by (1 - s)^2, which estimates
    what it would have been with the row left out. On few rows the least such estimate often
    belongs to a fit that follows the noise. So fits are compared with the handicap 1 + a s, as in
    Lukas, "Robust generalized cross-validation for choosing the regularization parameter", 2006.
    """

    def _score(self, design: Design, solution: Solution) -> Score:
        score, n = super()._score(design, solution), len(self.fold.test)
        rough = replace(solution, gap=max(solution.gap or 0.0, _ROUGH_GAP))
        share = design.problem.degrees_of_freedom(rough) / n
        if share >= _MOST_FREEDOM:
            return self._failure()._replace(freedom=share)
        caution = _CAUTION * np.sqrt(min(_FEW_ROWS / n, 1.0))
        return Score(score.losses / (1 - share) ** 2, score.pull, share, 1 + caution * share)
