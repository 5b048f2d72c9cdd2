"""Candidates on trial: each is solved only at the lams and in the folds that a decision needs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, product

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.batches import batch_scores, batch_size
from htvopt.estimators.folds import FoldFit, Score
from htvopt.estimators.passes import Passes
from htvopt.geometry import Mesh

# The least gain that is worth more folds, in standard errors of the score over all of them: for
# data that a plane explains as well as anything, and for data that it does not explain at all.
_WORTH_FOLDS = (0.6, 0.1)
_WORTH_STEP = (0.1, 0.02)  # and the least that is worth a further step in lam
_STEPS_TO_CATCH_UP = 3  # a challenger that is further behind than so many steps gain gives up
_SURE = 2.0  # standard errors of a gain, beyond which no more folds are needed to believe it
_TOGETHER = 3.0  # the rows of a block err together: about ten of them tell as much as one
# A rise in the score after which larger lams are not worth a look: a share, or standard errors.
_PAST_BEST = (0.2, 5.0)
_SCANNED_FOLDS, _FIRST_SCANNED = 2, 3  # the most folds of a scan, and the lams that it begins with
_LEVEL, _SAFETY = 0.1, 0.35  # standard errors: a rise that is none, and one that buys a safer fit
_AS_GOOD = 1.0015  # a ratio of scores
_CURVED = 0.1  # a saving over a plane which shows that the data hold more than noise
_LEAST_HELD_OUT = 100  # rows, on fewer of which nothing is decided while folds remain


@dataclass
class Bench:
    """What all the trials of one search share."""

    lams: Floats
    """The lams among which a trial may move, ascending."""
    scanned: list[int]
    """The places of a few that are far apart, for a first look. With none, all are tried."""
    weights: list[Floats]
    """Of the held-out rows in each fold."""
    shuffled: bool
    passes: Passes
    curvature: float = 1.0
    """The share of a plane's score that the first fit saves: how much there is to get right."""

    @property
    def walks(self) -> bool:
        """Whether a trial moves along the lams step by step."""
        return bool(self.scanned)

    @property
    def is_curved(self) -> bool:
        return self.curvature >= _CURVED

    @property
    def stages(self) -> list[int]:
        """The numbers of folds after which a race may be decided: 1, 2, 4 and so on, and all."""
        rows, total = np.cumsum([len(each) for each in self.weights]), len(self.weights)
        doubling = (2**k for k in range(total.bit_length() - 1))
        return [*(n for n in doubling if rows[n - 1] >= _LEAST_HELD_OUT), total]

    def shares(self, n_folds: int) -> Floats:
        """Each held-out row's share in the mean score of the first folds."""
        return np.concatenate([each / each.sum() for each in self.weights[:n_folds]]) / n_folds

    def error(self, losses: Floats, n_folds: int) -> float:
        """The standard error of the mean of `losses`, which are those of the first folds."""
        shares = self.shares(n_folds)
        independent = float(np.linalg.norm(shares * (losses - shares @ losses)))
        return independent if self.shuffled else _TOGETHER * independent

    def worth(self, errors: tuple[float, float], losses: Floats, n_folds: int) -> float:
        """A gain of so many standard errors, as they would be after all the folds."""
        final = self.error(losses, n_folds) * np.sqrt(n_folds / len(self.weights))
        return float(np.interp(self.curvature, (0, 1), errors) * final)


@dataclass(eq=False)
class Trial:
    """A mesh, a metric and a tension, with the held-out losses that are known so far."""

    bench: Bench
    fits: Sequence[FoldFit]
    tension: float
    place: int = 0
    """The index of the best lam so far, or of a guess at it."""
    side: int = 1
    """1 if the next best lies above it, and -1 if below."""
    n_folds: int = 0
    """The number of folds on which it is the best."""
    _known: dict[tuple[int, float], Score] = field(default_factory=dict)

    @property
    def lam(self) -> float:
        return float(self.bench.lams[self.place])

    @property
    def grid(self) -> int | Mesh | None:
        return self.fits[0].settings.grid

    @property
    def metric(self) -> Floats:
        return self.fits[0].metric

    @property
    def name(self) -> str:
        mesh = "vertices on the data" if self.grid is None else "the given mesh"
        mesh = f"{self.grid:,} vertices" if isinstance(self.grid, int) else mesh
        stretched, tensed = bool(np.ptp(self.metric)), self.tension > 0
        return mesh + ", stretched" * stretched + f", tension {self.tension:.2g}" * tensed

    def scores(self, lams: Floats, n_folds: int) -> Floats:
        """The mean held-out loss, shape (folds, lams). What is not known yet is solved for."""
        self._solve(lams, n_folds)
        return np.array(
            [
                [self._known[k, lam].counted @ weights / weights.sum() for lam in lams]
                for k, weights in enumerate(self.bench.weights[:n_folds])
            ]
        )

    def at(self, lam: float, n_folds: int) -> list[Score]:
        """What each of the first folds gives at one lam."""
        self._solve(np.array([lam]), n_folds)
        return [self._known[k, lam] for k in range(n_folds)]

    def losses(self, n_folds: int, lam: float | None = None) -> Floats:
        """The avoidable loss of each row that the first folds hold out, by default at best."""
        scores = self.at(self.lam if lam is None else lam, n_folds)
        return np.concatenate([each.counted - self.fits[k].floor for k, each in enumerate(scores)])

    def complete_lams(self) -> Floats:
        """The lams that every fold has tried."""
        folds = range(len(self.fits))
        tried = {lam for _, lam in self._known}
        return np.array(sorted(lam for lam in tried if all((k, lam) in self._known for k in folds)))

    def scan(self) -> None:
        """Guess the best lam afresh, from a few that are far apart.

        The fit at the largest lam is a plane, whose multipliers show from which lam on every fit
        is that plane. There the curve is level, and would give a walk no direction. So of lams
        that are about as good, the guess is the smallest.
        """
        n_folds, lams = min(self.bench.stages[0], _SCANNED_FOLDS), self.bench.lams
        places, self.n_folds = self.bench.scanned, 0
        tried = places[:_FIRST_SCANNED]
        self._solve(lams[[*tried, -1]], n_folds)
        means = self._move_to_best(tried, n_folds)
        if not (np.isfinite(means.min()) and means[-1] > means.min() + self._clear_rise(n_folds)):
            flat = max(score.pull for score in self.at(lams[-1], n_folds))
            tried = [place for place in places if place in tried or lams[place] < flat]
            means = self._move_to_best(tried, n_folds)
        if np.isfinite(means.min()):
            self.place = tried[np.argmax(means <= means.min() + self._least_step(n_folds))]

    def walk(self, n_folds: int, *, both_ways: bool = False, to_beat: float = np.inf) -> None:
        """Go downhill in lam on the first folds, until the curve turns up or levels off.

        Args:
            both_ways: Start from both of the neighbours, rather than the more promising one.
            to_beat: A score. The walk is given up once that is out of reach.
        """
        last, start = len(self.bench.lams) - 1, self.place
        ends = (start - 1, start + 1) if both_ways else sorted((start, start + self.side))
        low, high = np.clip(ends, (0, 1), (last - 1, last)) if self.bench.walks else (0, last)
        # Fewer folds have seen the curve rise on the far side, and are believed.
        behind = start if self.n_folds and not both_ways else None
        self.n_folds = n_folds
        while True:
            means = self._move_to_best(range(low, high + 1), n_folds)
            failed = not np.isfinite(means.min())
            lag = (means.min() - to_beat) / _STEPS_TO_CATCH_UP
            step = 0.0 if failed else max(self._least_step(n_folds), lag)
            if self.place == high < last and (
                failed or (high != behind and means[-1] < means[-2] - step)
            ):
                high += 1
            elif self.place == low > 0 and low != behind and means[0] < means[1] - step:
                low -= 1
            else:
                break
        below, _, above = np.pad(means, 1, constant_values=np.inf)[self.place - low :][:3]
        self.side = -1 if below < above else 1

    def leave_the_rough_plateau(self) -> bool:
        """If the curve levels off towards interpolation, move up as far as costs little.

        A grid that is forced through close rows swings wildly between them. Folds often miss
        those places, and the last fit, which has more rows, swings the more. Returns whether the
        curve does level off.
        """
        lams, n_folds = self.bench.lams, self.n_folds

        def score(lam: float) -> float:
            return float(self.scores(np.array([lam]), n_folds).mean())

        least, error = score(self.lam), self.bench.error(self.losses(n_folds), n_folds)
        is_rough = self.place <= self.bench.scanned[0] + 1
        if not (is_rough and score(self.complete_lams()[0]) <= least + _LEVEL * error):
            return False
        while self.place + 2 < len(lams) and score(lams[self.place + 1]) < least + _SAFETY * error:
            self.place += 1
        return True

    def halve_steps(self) -> None:
        """From now on, walk with a further lam between each two."""
        lams = self.bench.lams
        self.bench = replace(self.bench, lams=np.union1d(lams, np.sqrt(lams[1:] * lams[:-1])))
        self.place *= 2

    def lowest_point(self) -> float:
        """The lam, to half a doubling, at the foot of the parabola through the best scores."""
        if not 0 < self.place < len(self.bench.lams) - 1:
            return self.lam
        around = self.bench.lams[self.place - 1 : self.place + 2]
        if not all((self.n_folds - 1, lam) in self._known for lam in around):
            return self.lam
        below, at, above = self.scores(around, self.n_folds).mean(axis=0)
        if not (np.isfinite(below + above) and at < min(below, above)):
            return self.lam
        steps = (below - above) / (2 * (below + above - 2 * at))
        if steps * (below - above) / 4 < self._least_step(self.n_folds):  # what it would save
            return self.lam
        return float(self.lam * 2.0 ** (round(2 * steps * np.log2(around[2] / around[1])) / 2))

    def smoothest_as_good(self) -> int:
        """The place of the largest lam that is known to be as good, if the fit is still curved.

        A mesh that is too coarse smooths by itself, and so is content with any small lam. A finer
        one needs about the largest of those.
        """
        lams, place = self.bench.lams, self.place
        if not (self.n_folds and self.bench.walks):
            return place
        least = self.scores(lams[[place]], self.n_folds).mean()
        while self.bench.is_curved and place + 1 < len(lams):
            known = (self.n_folds - 1, lams[place + 1]) in self._known
            if not known or self.scores(lams[[place + 1]], self.n_folds).mean() > least * _AS_GOOD:
                break
            place += 1
        return place

    def saving_over_a_plane(self) -> float:
        """The share of the flattest fit's score that the best one saves."""
        n_folds = min(self.bench.stages[0], _SCANNED_FOLDS)
        shares = self.bench.shares(n_folds)
        best, plane = (shares @ self.losses(n_folds, lam) for lam in (None, self.bench.lams[-1]))
        return float(1 - best / plane) if 0 <= best < plane < np.inf else 0.0

    def _solve(self, lams: Floats, n_folds: int) -> None:
        lacking = defaultdict(list)  # the folds, by the lams that they have not tried
        for k in range(n_folds):
            if wanted := tuple(lam for lam in lams if (k, lam) not in self._known):
                lacking[wanted].append(k)
        if not lacking:
            return
        size = batch_size(self.fits[0], self.tension)
        batches = [
            (folds[first : first + size], wanted)
            for wanted, folds in lacking.items()
            for first in range(0, len(folds), size)
        ]
        tasks = [([self.fits[k] for k in ks], np.array(at), self.tension) for ks, at in batches]
        done = self.bench.passes.run(self.name, batch_scores, tasks)
        for (folds, wanted), scores in zip(batches, done, strict=True):
            self._known.update(zip(product(folds, wanted), chain(*scores), strict=True))

    def _move_to_best(self, places: Sequence[int], n_folds: int) -> Floats:
        means = self.scores(self.bench.lams[list(places)], n_folds).mean(axis=0)
        self.place = places[simplest_best(means)]
        return means

    def _clear_rise(self, n_folds: int) -> float:
        losses, (share, errors) = self.losses(n_folds), _PAST_BEST
        return min(share * abs(losses.mean()), errors * self.bench.error(losses, n_folds))

    def _least_step(self, n_folds: int) -> float:
        return self.bench.worth(_WORTH_STEP, self.losses(n_folds), n_folds)


def race(champion: Trial, challenger: Trial) -> float:
    """The share of the champion's score that the challenger saves; 0 if it does not win.

    Each finds its lam on the first folds. Then both are scored on more and more folds, until the
    gain is either sure or too small to matter (Maron and Moore, "Hoeffding races", 1993).
    """
    bench = champion.bench
    first = bench.stages[0] if bench.walks else len(champion.fits)
    if not champion.n_folds:
        champion.walk(first)
    if not challenger.n_folds:
        challenger.walk(first, to_beat=champion.scores(np.array([champion.lam]), first).mean())
    for n_folds in (n for n in bench.stages if n >= first):
        old, new = champion.losses(n_folds), challenger.losses(n_folds)
        if not (np.isfinite(old).all() and np.isfinite(new).all()):
            return float(np.isfinite(new).all())
        shares = bench.shares(n_folds)
        gain, doubt = shares @ (old - new), bench.error(old - new, n_folds)
        if gain + doubt <= bench.worth(_WORTH_FOLDS, old, n_folds):
            return 0.0
        if gain - _SURE * doubt > 0:
            break
    return float(gain / max(abs(shares @ old), gain)) if gain > 0 else 0.0


def simplest_best(means: Floats) -> int:
    """The index of the least score. Of equally good fits, the last has the fewest pieces."""
    return len(means) - 1 - int(np.argmin(means[::-1]))
