"""The search for lam, the mesh, the metric and the tension.

It finds lam on the coarsest mesh, where solves are cheap. Each other choice then challenges the
best so far, starting from its lam; see `trials.race`.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt._errors import MeshTooLargeError, SolverError
from htvopt.estimators.design import Design, Settings
from htvopt.estimators.features import Sample
from htvopt.estimators.folds import FoldFit, GeneralizedFit, lam_range
from htvopt.estimators.splits import Fold
from htvopt.estimators.trials import Bench, Trial, race, simplest_best
from htvopt.geometry import Mesh

Grid = int | Mesh | None

_MARGIN = 6  # doublings by which a finer mesh's best lam may lie beyond the coarsest one's range
_SCAN_FROM, _SCAN_STEP = 4, 4  # in doublings: where the first, wide look begins, and its step
_SMALL_MESH = 20_000  # non-zeros of L up to which the whole curve over lam is cheap
_FEW_POINTS = 5_000  # up to which vertices on the data cost little to try
_UNRESOLVED = 0.05  # a gain from the last refinement which shows that there is finer detail yet
_CURVED = 0.1  # a saving over a plane which shows that the data hold more than noise
_SMOOTH_CURVE = 2_000  # held-out rows from which one shuffled fold places lam within a doubling
# lam / tension is a height, in standard deviations of y: the tension rules relief taller than it.
_FIRST_TENSION, _TENSION_STEP, _MOST_TENSIONS = 2.0, 4.0, 4


class Choices(NamedTuple):
    """What a search may choose among."""

    lams: Floats | int | None
    """Values, how many to spread over their whole range, or None to find the best by few solves."""
    grids: Sequence[Grid]
    """From coarse to fine."""
    metric: Floats
    proposed: bool
    """Whether the metric is a mere proposal, which has to beat the standard one."""
    tension: bool
    """Whether to choose it."""
    whole_curve: bool
    """Whether to try the whole range of lam where that is cheap."""


class Outcome(NamedTuple):
    design: Design
    """The winner, on all the rows."""
    lam: float
    lams: Floats
    scores: Floats
    metric: Floats
    trial: Trial


@dataclass
class Search:
    rows: Sample
    folds: Sequence[Fold] | None
    """None asks for generalized cross-validation."""
    shuffled: bool
    settings: Settings
    solver: Any
    tol: float
    n_jobs: int | None
    progress: bool

    def run(self, choices: Choices) -> Outcome:
        counted = np.flatnonzero(self.rows.weights)
        folds = self.folds or [Fold(counted, counted)]
        # Races begin with the first folds, so those should train on the most rows.
        order = np.argsort([-len(fold.train) for fold in folds], kind="stable")
        self._folds, sample = [folds[k] for k in order], self.rows.take(counted)

        coarsest = Design(sample, replace(self.settings, grid=choices.grids[0]), choices.metric)
        only_lam = len(choices.grids) == 1 and not (choices.proposed or choices.tension)
        if only_lam and not isinstance(choices.lams, np.ndarray):
            cheap = choices.whole_curve and coarsest.problem.L.nnz < _SMALL_MESH
            if cheap or choices.lams:
                choices = choices._replace(lams=lam_range(coarsest, choices.lams))
        best = first = self._first_trial(coarsest, choices)
        best = self._refine(best, choices.grids[1:], coarsest.n_distinct)
        if choices.proposed:
            standard = self._beside(best, best.fits[0].settings.grid, np.ones_like(choices.metric))
            best = best if race(standard, best) else standard
        if choices.tension:
            best = self._tighten(best)

        fit = best.fits[0]
        design = coarsest if best.fits is first.fits else Design(sample, fit.settings, fit.metric)
        lams = (
            lam_range(design, choices.lams) if isinstance(choices.lams, int) else self._last(best)
        )
        scores = best.scores(lams, len(folds))[np.argsort(order)]
        solved = np.isfinite(scores).all(axis=0)
        if not solved.any():
            raise SolverError("no lam could be solved in every fold. Try another solver.")
        lams, scores = lams[solved], scores[:, solved]
        lam = float(lams[simplest_best(scores.mean(axis=0))])
        return Outcome(design.with_tension(best.tension), lam, lams, scores, fit.metric, best)

    def _first_trial(self, design: Design, choices: Choices) -> Trial:
        weights = [self.rows.weights[fold.test] for fold in self._folds]
        shared = weights, self.shuffled, self.n_jobs, self.progress
        if isinstance(choices.lams, np.ndarray):
            return self._trial(
                Bench(choices.lams, False, *shared), choices.grids[0], choices.metric
            )
        natural = lam_range(design)
        # Where the curve is noisy, steps of 2 would mostly follow the noise.
        doublings = np.arange(-_MARGIN, len(natural) + _MARGIN, 1 if self._is_smooth else 2)
        bench = Bench(natural[0] * 2.0**doublings, True, *shared)
        trial = self._trial(bench, choices.grids[0], choices.metric)
        scanned = np.arange(_SCAN_FROM, len(natural) + 1, _SCAN_STEP)
        trial.scan(np.searchsorted(doublings, scanned).tolist())
        bench.curvature = trial.saving_over_a_plane()
        return trial

    @property
    def _is_smooth(self) -> bool:
        """Whether the first fold alone gives a curve over lam that can be trusted."""
        return self.shuffled and len(self._folds[0].test) >= _SMOOTH_CURVE

    def _trial(self, bench: Bench, grid: Grid, metric: Floats) -> Trial:
        kind, settings = (
            FoldFit if self.folds else GeneralizedFit,
            replace(self.settings, grid=grid),
        )
        fits = [
            kind(self.rows, each, settings, metric, self.solver, self.tol) for each in self._folds
        ]
        name = "vertices on the data" if grid is None else "the given mesh"
        name = f"{grid:,} vertices" if isinstance(grid, int) else name
        return Trial(bench, fits, settings.tension, name + ", stretched" * bool(np.ptp(metric)))

    def _beside(self, best: Trial, grid: Grid, metric: Floats) -> Trial:
        """Another trial, which starts from the best lam so far."""
        best.settle(best.bench.stages[0])
        trial = self._trial(best.bench, grid, metric)
        trial.place = best.place
        return trial

    def _refine(self, best: Trial, grids: Sequence[Grid], n_points: int) -> Trial:
        """Take finer grids while they do better. The data's own points come last.

        They are unlike a lattice, in that they crowd where the data do. So they can win where a
        finer lattice has not, and are tried if they are few or if detail is still being found.
        """
        gain = 1.0
        for grid in grids:
            if grid is None:
                few = n_points <= _FEW_POINTS
                promising = gain >= _UNRESOLVED or (few and best.bench.curvature >= _CURVED)
            else:
                promising = gain > 0
            if promising:
                finer, gain = self._beside(best, grid, best.fits[0].metric), 0.0
                with suppress(MeshTooLargeError):
                    gain = race(best, finer)
                best = finer if gain else best
        return best

    def _tighten(self, best: Trial) -> Trial:
        """Choose the tension. A moderate one is the safer in a gap, so it wins a tie with none."""
        slack = best
        slack.settle(slack.bench.stages[0])
        if not slack.lam:
            return slack

        def tensed(tension: float, place: int) -> Trial:
            name = f"{slack.name}, tension {tension:.2g}"
            return Trial(slack.bench, slack.fits, tension, name, place)

        best = tensed(_FIRST_TENSION * slack.lam, slack.place)
        if race(best, slack):
            gentle = tensed(best.tension / _TENSION_STEP**2, slack.place)
            return gentle if race(slack, gentle) else slack
        for _ in range(_MOST_TENSIONS):
            tighter = tensed(_TENSION_STEP * best.tension, best.place)
            if not race(best, tighter):
                break
            best = tighter
        return best

    def _last(self, best: Trial) -> Floats:
        """The lams among which all the folds decide."""
        bench, n_folds = best.bench, len(best.fits)
        if bench.walks and self._is_smooth:
            best.settle(bench.stages[0])
            if best.n_folds < n_folds and best.lowest_point():
                # The first folds have bracketed lam, and these solves are dear. So the others only
                # decide between their best and the half step towards its better neighbour.
                below, above = best.scores(best.lam * np.array([0.5, 2.0]), best.n_folds).mean(0)
                return best.lam * np.sqrt([0.5, 1.0] if below < above else [1.0, 2.0])
        best.settle(n_folds)
        lowest = best.lowest_point() if bench.walks else None
        return np.union1d(best.complete_lams(), [lowest] if lowest else [])
