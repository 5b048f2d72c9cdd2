"""The search: each candidate finds its lam, and then races the best so far on the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt._errors import MeshTooLargeError, TriangulationError
from htvopt.estimators.data.folds import Fold
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.working_loss import least_losses
from htvopt.estimators.mesh.settings import Settings
from htvopt.estimators.search.constants import CONSTANTS
from htvopt.estimators.search.scoring import FoldFit, HeldOut
from htvopt.geometry import ProductGrid
from htvopt.problem.parallel import run_folds


@dataclass(frozen=True, eq=False)
class Trial:
    """A mesh, a lam and a tension. Those on one mesh share its folds and their results."""

    fits: list[FoldFit]
    lam: float
    tension: float
    known: dict[tuple[int, float, float], HeldOut] = field(default_factory=dict)

    def in_fold(self, k: int) -> HeldOut:
        return self.known[k, self.lam, self.tension]


class Gain(NamedTuple):
    """What one trial saves over another, less what is negligible, and its standard error."""

    mean: float
    error: float

    @property
    def wins(self) -> bool:
        return self.mean > 0

    @property
    def is_sure(self) -> bool:
        return self.mean > CONSTANTS.sure * self.error


@dataclass
class Search:
    rows: Sample
    settings: Settings
    """As the user gave them."""
    folds: Sequence[Fold]
    is_shuffled: bool
    lams: Floats | None
    """The values to choose among, or None for any."""
    solver: Any
    tol: float
    n_jobs: int | None
    progress: bool

    def __post_init__(self) -> None:
        # Races begin with the folds that train on the most rows, and may end after 1, 2, 4, ...
        self._order = np.argsort([-len(fold.train) for fold in self.folds], kind="stable").tolist()
        held_out = np.cumsum([len(self.folds[k].test) for k in self._order])
        first, last = (np.searchsorted(held_out[:-1], CONSTANTS.held_out) + 1).tolist()
        self._stages = sorted({min(first << k, last) for k in range(last)})

    def run(self, families: list[list[Settings]], *, learns_tension: bool) -> Trial:
        """The best mesh, then its tension, and last its lam in shorter steps."""
        best = self._best_mesh(families)
        while learns_tension and best.lam:
            trial = self._tuned(replace(best, tension=CONSTANTS.step * (best.tension or best.lam)))
            if best.tension and not self._race(trial, best).wins:
                break
            if not best.tension and self._race(best, trial).is_sure:  # some is safer in a gap
                break
            best = trial
        if self.lams is not None:
            return best
        stages = self._stages
        if not self.settings.loss.is_least_squares:
            # A fit that follows a blunder errs on a few rows, which the first folds may not hold.
            safe = replace(best, lam=max(best.lam, self._first_lam(best.fits)))
            if self._race(safe, best, stages[-1:]).wins:
                best, stages = safe, stages[-1:]
        return self._walk(best, CONSTANTS.step**0.5, stages)

    def scores(self, trial: Trial, lams: Sequence[float]) -> Floats:
        """The mean held-out loss, shape (folds, lams)."""
        self._solve(trial, lams, self._order[: self._stages[-1]])
        for k in self._order[self._stages[-1] :]:  # they are large, so each mesh is let go at once
            self._solve(trial, lams, [k])
            trial.fits[k] = replace(trial.fits[k])
        return np.array(
            [
                [shares @ replace(trial, lam=lam).in_fold(k).losses for lam in lams]
                for k, shares in enumerate(map(self._shares, range(len(self.folds))))
            ]
        )

    def _best_mesh(self, families: list[list[Settings]]) -> Trial:
        """Each family goes on to finer meshes for as long as they win."""
        best: Trial | None = None
        for family in families:
            try:
                for settings in family:
                    before, best = best, self._challenged(best, settings)
                    if best is before:
                        break
            except (MeshTooLargeError, TriangulationError):
                if best is None and family is families[-1]:
                    raise
        assert best is not None
        chosen = best.fits[0].settings
        if isinstance(chosen.grid, ProductGrid) and self.settings.grid is None:
            return self._challenged(best, replace(chosen, grid=ProductGrid(chosen.grid, 1.0)))
        return best

    def _challenged(self, best: Trial | None, settings: Settings) -> Trial:
        """The winner of the best so far and another mesh, which starts from the same lam."""
        fits = [FoldFit(self.rows, fold, settings, self.solver, self.tol) for fold in self.folds]
        lam = min(self._first_lam(fits), np.inf if best is None else best.lam)
        trial = self._tuned(Trial(fits, lam, settings.tension))
        return trial if best is None or self._race(trial, best).wins else best

    def _first_lam(self, fits: list[FoldFit]) -> float:
        """Below it, a fit may follow blunders. Above, it may be a plane whatever the detail."""
        return fits[self._order[0]].lam_range.balance * CONSTANTS.step**2

    def _tuned(self, trial: Trial) -> Trial:
        """The trial at its best lam: of the given ones on all the folds, or else on the first."""
        if self.lams is not None:
            means = self.scores(trial, self.lams.tolist()).mean(axis=0)
            return replace(trial, lam=float(self.lams[::-1][np.argmin(means[::-1])]))
        first = self._stages[:1]
        found = self._walk(trial, CONSTANTS.step, first)
        # Seen from a smooth fit, a quick cycle is noise, and no step leads towards it.
        rough = replace(trial, lam=self._first_lam(trial.fits) / CONSTANTS.step**3)
        if found.lam > rough.lam * CONSTANTS.step**2 and self._race(rough, found).wins:
            return self._walk(rough, CONSTANTS.step, first)
        return found

    def _walk(self, start: Trial, factor: float, stages: Sequence[int]) -> Trial:
        """Raise lam while that does not lose, or else lower it while that wins."""
        trial, (lowest, _, highest) = start, start.fits[self._order[0]].lam_range
        while trial.lam < highest:
            smoother = replace(trial, lam=trial.lam * factor)
            if self._race(trial, smoother, stages).wins:
                break
            if self._is_same(trial, smoother):  # both are the plane
                break
            trial = smoother
        while lowest / CONSTANTS.step**3 < trial.lam <= start.lam:
            rougher = replace(trial, lam=trial.lam / factor)
            if not self._race(rougher, trial, stages).wins:
                break
            trial = rougher
        return trial

    def _race(self, new: Trial, old: Trial, stages: Sequence[int] = ()) -> Gain:
        """Score both on ever more folds, until the gain is sure or is unlikely to matter.

        See Maron and Moore, "Hoeffding races", 1993.
        """
        for n_folds in stages or self._stages:
            shares = np.concatenate([self._shares(k) for k in self._order[:n_folds]]) / n_folds
            before, after = self._losses(old, n_folds), self._losses(new, n_folds)
            if not np.isfinite([before, after]).all():
                return Gain(1.0 if np.isfinite(after).all() else -1.0, 0.0)
            seen = n_folds / len(self.folds)
            at_the_end = self._error(self._typical(before), shares) * np.sqrt(seen)
            saved = shares @ (before - after) - CONSTANTS.negligible * at_the_end
            gain = Gain(float(saved), self._error(before - after, shares))
            if gain.is_sure or gain.mean + gain.error <= 0:
                break
        return gain

    def _is_same(self, one: Trial, other: Trial) -> bool:
        slack = CONSTANTS.same_fit * self.tol
        a, b = (self._typical(self._losses(each, 1)) for each in (one, other))
        return bool(np.isfinite([a, b]).all() and abs(a - b).sum() <= slack * abs(a).sum())

    def _typical(self, losses: Floats) -> Floats:
        """Under a robust loss, blunders add much to every score and nothing to a comparison."""
        is_robust = not self.settings.loss.is_least_squares
        return (
            np.minimum(losses, np.quantile(losses, CONSTANTS.typical, method="lower"))
            if is_robust
            else losses
        )

    def _error(self, losses: Floats, shares: Floats) -> float:
        """The standard error of their weighted mean."""
        terms = shares * (losses - shares @ losses)
        if not self.is_shuffled:  # neighbours err together, so only long runs are independent
            terms = np.array([run.sum() for run in np.array_split(terms, CONSTANTS.batches)])
        return float(np.linalg.norm(terms))

    def _shares(self, k: int) -> Floats:
        weights = self.rows.weights[self.folds[k].test]
        return weights / weights.sum()

    def _losses(self, trial: Trial, n_folds: int) -> Floats:
        """What the first folds' rows lose beyond an exact prediction, which for counts is not 0."""
        folds = self._order[:n_folds]
        self._solve(trial, [trial.lam], folds)
        losses = np.concatenate([each.handicap * each.losses for each in map(trial.in_fold, folds)])
        y = self.rows.y[np.concatenate([self.folds[k].test for k in folds])]
        return losses - least_losses(self.settings.loss, y)

    def _solve(self, trial: Trial, lams: Sequence[float], folds: Sequence[int]) -> None:
        tension, known = trial.tension, trial.known
        wanted = {k: [lam for lam in lams if (k, lam, tension) not in known] for k in folds}
        if lacking := {k: each for k, each in wanted.items() if each}:
            tasks = [(trial.fits[k], each, tension) for k, each in lacking.items()]
            label = replace(trial.fits[0].settings, tension=tension).summary
            done = run_folds(label, FoldFit.held_out, tasks, self.n_jobs, self.progress)
            for (k, each), found in zip(lacking.items(), done, strict=True):
                known.update(zip([(k, lam, tension) for lam in each], found, strict=True))
