"""The search for lam, the mesh, the metric and the tension.

It finds lam on the first mesh, where solves are cheap. Each other choice then challenges the
best so far, starting from its lam; see `trials.race`.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt._errors import MeshTooLargeError, SolverError, TriangulationError
from htvopt._messages import Message, Setting
from htvopt.estimators.candidates import Candidate
from htvopt.estimators.design import Design
from htvopt.estimators.features import Sample
from htvopt.estimators.folds import FoldFit, GeneralizedFit, lam_range
from htvopt.estimators.meshing import product_shape
from htvopt.estimators.neighbours import left_by_neighbours
from htvopt.estimators.passes import Passes
from htvopt.estimators.settings import Grid, Settings
from htvopt.estimators.splits import Fold
from htvopt.estimators.trials import Bench, Trial, race, simplest_best

_MARGIN = 6  # doublings by which a finer mesh's best lam may lie beyond the coarsest one's range
_SCAN_FROM, _SCAN_STEP = 4, 4  # in doublings: where the first, wide look begins, and its step
_SMALL_MESH = 20_000  # non-zeros of L up to which the whole curve over lam is cheap
_FEW_POINTS = 5_000  # up to which vertices on the data cost little to try
_CLEAR_GAIN = 0.02  # that another family must show, as each is one more chance to win by luck
_UNRESOLVED = 0.05  # a gain from the last refinement which shows that there is finer detail yet
# The error of a nearest-neighbour average: over a plane's, from which it has found nothing; over
# the best mesh's, below which that has missed something.
_ONLY_NOISE, _FAR_BETTER = 0.98, 0.8
_PARTED = 0.6  # nearest vertices for each point; even scatter on the finest lattice has about 0.75
_SMOOTH_ROWS = 2_000  # from which shuffled folds give a smooth curve over lam
_DEAR_ROWS = 10_000  # from which the first fold is trusted to bracket lam
_BULKY_ROWS = 250_000  # from which it decides alone, and no other keeps its matrices
# lam / tension is a height, in standard deviations of y: the tension rules relief taller than it.
_FIRST_TENSION, _TENSION_STEP, _MOST_TENSIONS = 2.0, 4.0, 4


class Choices(NamedTuple):
    """What a search may choose among."""

    lams: Floats | int | None
    """Values, how many to spread over their whole range, or None to find the best by few solves."""
    families: Sequence[Sequence[Candidate]]
    """Each from coarse to fine."""
    proposed: bool
    """Whether a stretched metric is a mere proposal, which has to beat the standard one."""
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
    passes: Passes

    def __post_init__(self) -> None:
        counted = np.flatnonzero(self.rows.weights)
        self._everything = Fold(counted, counted)
        self._is_smooth = self.shuffled and len(counted) >= _SMOOTH_ROWS
        self._is_bulky = len(counted) >= _BULKY_ROWS
        self._is_dear = self.folds is not None and len(counted) >= _DEAR_ROWS
        folds = self.folds or [self._everything]
        # Races begin with the first folds, so those should train on the most rows.
        self._order = np.argsort([-len(fold.train) for fold in folds], kind="stable")
        self._folds = [folds[k] for k in self._order]

    def run(self, choices: Choices) -> Outcome:
        (first, *finer), *others = choices.families
        coarsest = self._fit(self._everything, *first)
        n_points = coarsest.design.n_distinct
        doubted = choices.proposed and _is_stretched(coarsest)
        only_lam = not (finer or others or doubted or choices.tension)
        if only_lam and not isinstance(choices.lams, np.ndarray):
            cheap = choices.whole_curve and coarsest.design.problem.L.nnz < _SMALL_MESH
            if cheap or choices.lams:
                choices = choices._replace(lams=lam_range(coarsest.design, choices.lams))
        best = self._first_trial(coarsest, choices.lams)
        coarsest.tidy()
        best = self._refine(best, [finer, *others], n_points)
        if choices.proposed and _is_stretched(best.fits[0]):
            standard = self._beside(best, best.grid, np.ones_like(best.metric))
            with suppress(MeshTooLargeError, TriangulationError):
                best = best if race(standard, best) else standard
        if choices.tension:
            best = self._tighten(best)
        return self._conclude(best, coarsest, choices.lams)

    def _first_trial(self, coarsest: FoldFit, lams: Floats | int | None) -> Trial:
        grid, metric = coarsest.settings.grid, coarsest.metric
        if isinstance(lams, np.ndarray):
            return self._trial(self._bench(lams, []), grid, metric)
        natural = lam_range(coarsest.design)
        # Where the curve is noisy, steps of 2 would mostly follow the noise.
        stride = 1 if self._is_smooth else 2
        doublings = np.arange(-_MARGIN, len(natural) + _MARGIN, stride)
        ladder = natural[0] * 2.0**doublings
        scanned = np.searchsorted(doublings, range(_SCAN_FROM, len(natural) + 1, _SCAN_STEP))
        trial = self._trial(self._bench(ladder, scanned.tolist()), grid, metric)
        if self.folds is None:  # whose mesh is built already
            trial.fits = [coarsest]
        trial.scan()
        trial.walk(trial.bench.stages[0], both_ways=True)
        trial.bench.curvature = trial.saving_over_a_plane()
        return trial

    def _refine(self, best: Trial, families: Sequence[Sequence[Candidate]], n_points: int) -> Trial:
        """In each family, take finer grids while they do better. The data's points come last.

        A coarse mesh is blind to fine detail, and its lam can hide that from a finer one too. A
        nearest-neighbour average is not, so while that does far better, the search looks further.
        """
        if not any(families):
            return best
        reachable, left = _left_by_neighbours(best), 1 - best.bench.curvature
        if reachable > _ONLY_NOISE and not (self._is_smooth or best.bench.is_curved):
            return best
        for number, family in enumerate(families):
            gain, least = None, _CLEAR_GAIN if number else 0.0
            for grid, metric in family:
                # Its error is that of shuffled folds. With others, it can only show up a plane.
                hidden = reachable < _FAR_BETTER * left and (self.shuffled or left > _FAR_BETTER)
                due = _data_promise_more(best, gain, n_points) if grid is None else gain != 0
                if hidden or due:
                    finer = self._beside(best, grid, metric)
                    gain = _challenge(best, finer, afresh=hidden)
                    if gain > least:
                        best, left, least = finer, left * (1 - gain), 0.0
                    else:
                        gain = 0.0
        return best

    def _tighten(self, slack: Trial) -> Trial:
        """Choose the tension. For a curved fit, some is safer in a gap, and so wins a tie."""
        if not slack.n_folds:
            slack.walk(len(slack.fits))
        if not slack.lam:
            return slack

        def tensed(tension: float, place: int) -> Trial:
            return Trial(slack.bench, slack.fits, tension, place, side=-1)

        best = tensed(_FIRST_TENSION * slack.lam, slack.place)
        if race(best, slack) if slack.bench.is_curved else not race(slack, best):
            gentle = tensed(best.tension / _TENSION_STEP**2, slack.place)
            return gentle if race(slack, gentle) else slack
        for _ in range(_MOST_TENSIONS):
            tighter = tensed(_TENSION_STEP * best.tension, best.place)
            if not race(best, tighter):
                break
            best = tighter
        return best

    def _conclude(self, best: Trial, coarsest: FoldFit, wanted: Floats | int | None) -> Outcome:
        """Let all the folds choose the winner's lam."""
        if self.folds is None:
            design = best.fits[0].design
        elif best.grid is coarsest.settings.grid and best.metric is coarsest.metric:
            design = coarsest.design
        else:
            design = self._fit(self._everything, best.grid, best.metric).design
        lams = lam_range(design, wanted) if isinstance(wanted, int) else self._last_lams(best)
        scores = best.scores(lams, len(best.fits))[np.argsort(self._order)]
        solved = np.isfinite(scores).all(axis=0)
        if not solved.any() and best.at(lams[-1], 1)[0].freedom:
            cause = " cannot judge these fits, which pass through nearly every row. Use more rows, "
            raise ValueError(Message(Setting("cv", "gcv"), cause, "a larger lam, or folds."))
        if not solved.any():
            raise SolverError("no lam could be solved in every fold. Try another solver.")
        lams, scores = lams[solved], scores[:, solved]
        lam = float(lams[simplest_best(scores.mean(axis=0))])
        scores /= best.at(lam, 1)[0].handicap  # so that the least score estimates the error
        return Outcome(design.with_tension(best.tension), lam, lams, scores, best.metric, best)

    def _last_lams(self, best: Trial) -> Floats:
        if not best.bench.walks:
            return best.bench.lams
        if self._is_bulky and self.shuffled and self.folds is not None:
            return np.array([best.lam])  # the first fold has left no doubt
        if self._is_dear:  # the first folds have bracketed lam, and the rest only refine it
            best.halve_steps()
        best.walk(len(best.fits), both_ways=not self._is_dear)
        few_rows = not (self._is_smooth or self._is_dear)
        if few_rows and best.grid is not None and best.leave_the_rough_plateau():
            return best.bench.lams[best.place : best.place + 2]
        # The plane that a scan begins with is left out, unless the walk has come near it.
        tried = best.complete_lams()
        tried = tried[(tried < best.bench.lams[-1]) | (best.place >= len(best.bench.lams) - 2)]
        return tried if self._is_dear else np.union1d(tried, [best.lowest_point()])

    def _bench(self, lams: Floats, scanned: list[int]) -> Bench:
        weights = [self.rows.weights[fold.test] for fold in self._folds]
        return Bench(lams, scanned, weights, self.shuffled, self.passes)

    def _beside(self, best: Trial, grid: Grid, metric: Floats) -> Trial:
        """Another trial, which starts from the best lam so far."""
        return self._trial(best.bench, grid, metric, best.smoothest_as_good())

    def _trial(self, bench: Bench, grid: Grid, metric: Floats, place: int = 0) -> Trial:
        fits = [self._fit(fold, grid, metric) for fold in self._folds]
        return Trial(bench, fits, self.settings.tension, place)

    def _fit(self, fold: Fold, grid: Grid, metric: Floats) -> FoldFit:
        kind = GeneralizedFit if fold is self._everything else FoldFit
        settings = replace(self.settings, grid=grid)
        keeps = not self._is_bulky or fold is self._folds[0]
        return kind(self.rows, fold, settings, metric, self.solver, self.tol, keeps)


def _challenge(best: Trial, finer: Trial, *, afresh: bool) -> float:
    """`race`, with a second start from a wide look at lam if `afresh` and little was gained."""
    gain = 0.0
    with suppress(MeshTooLargeError, TriangulationError):
        gain = race(best, finer)
        if afresh and gain < _UNRESOLVED and best.bench.walks:
            finer.scan()
            gain = race(best, finer)
    return gain


def _is_stretched(fit: FoldFit) -> bool:
    """Whether there is a metric that is not the standard one, nor the knots of a product grid."""
    shape = product_shape(fit.settings.grid, fit.metric, fit.settings.domain)
    return bool(np.ptp(fit.metric)) and shape is None


def _left_by_neighbours(trial: Trial) -> float:
    design = trial.fits[0].design
    spanned = design.sample._replace(X=design.sample.X[:, design.support])
    return left_by_neighbours(spanned, design.factors) if design.n_distinct > 2 else 1.0


def _data_promise_more(best: Trial, gain: float | None, n_points: int) -> bool:
    """Whether to try vertices on the data, after a last refinement with this gain, if any.

    They crowd where the data do. So they can win where detail is still being found, or where the
    best mesh lumps many points together. If the points are few, the latter is reason enough.
    """
    if gain is not None and gain >= _UNRESOLVED:
        return True
    if gain is not None and not (best.bench.is_curved and n_points <= _FEW_POINTS):
        return False
    design = best.fits[0].design
    H = design.problem.H
    return H is not None and len(np.unique(H.argmax(axis=1))) < _PARTED * design.n_distinct
