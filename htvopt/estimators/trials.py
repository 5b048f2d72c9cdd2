"""Candidates on trial: each is solved only at the lams and in the folds that a decision needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.folds import FoldFit
from htvopt.estimators.passes import run_pass

# The least gain that is worth more folds, in standard errors of the score over all of them: for
# data that a plane explains as well as anything, and for data that it does not explain at all.
_WORTH_FOLDS = (0.6, 0.1)
_WORTH_STEP = 0.03  # and the least that is worth a further step in lam
_SURE = 2.0  # standard errors of a gain, beyond which no more folds are needed to believe it
_TOGETHER = 3.0  # the rows of a block err together: about ten of them tell as much as one
_PAST_BEST = 0.2  # a rise in the score, after which larger lams are not worth a look
_LEAST_HELD_OUT = 100  # rows, on fewer of which nothing is decided while folds remain


@dataclass
class Bench:
    """What all the trials of one search share."""

    lams: Floats
    """The lams among which a trial may move, ascending."""
    walks: bool
    """Whether a trial moves along them step by step, or takes them all at once."""
    weights: list[Floats]
    """Of the held-out rows in each fold."""
    shuffled: bool
    n_jobs: int | None
    progress: bool
    curvature: float = 1.0
    """The share of a plane's score that the first fit saves: how much there is to get right."""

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

    def final_error(self, losses: Floats, n_folds: int) -> float:
        """What that error would be after all the folds."""
        return self.error(losses, n_folds) * np.sqrt(n_folds / len(self.weights))


@dataclass(eq=False)
class Trial:
    """A mesh, a metric and a tension, with the held-out losses that are known so far."""

    bench: Bench
    fits: Sequence[FoldFit]
    tension: float
    name: str
    place: int = 0
    """The index of the best lam so far, or of a guess at it."""
    n_folds: int = 0
    """The number of folds on which it is the best."""
    _known: dict[tuple[int, float], Floats] = field(default_factory=dict)

    @property
    def lam(self) -> float:
        return float(self.bench.lams[self.place])

    def scores(self, lams: Floats, n_folds: int) -> Floats:
        """The mean held-out loss, shape (folds, lams). What is not known yet is solved for."""
        wanted = [[lam for lam in lams if (k, lam) not in self._known] for k in range(n_folds)]
        folds = [k for k in range(n_folds) if wanted[k]]
        if folds:
            tasks = [(self.fits[k], np.array(wanted[k]), self.tension) for k in folds]
            label = f"folds, {self.name}"
            done = run_pass(label, _losses, tasks, self.bench.n_jobs, self.bench.progress)
            for k, losses in zip(folds, done, strict=True):
                self._known.update(zip([(k, lam) for lam in wanted[k]], losses, strict=True))
        return np.array(
            [
                [self._known[k, lam] @ weights / weights.sum() for lam in lams]
                for k, weights in enumerate(self.bench.weights[:n_folds])
            ]
        )

    def losses(self, n_folds: int, lam: float | None = None) -> Floats:
        """The avoidable loss of each row that the first folds hold out, by default at best."""
        lam = self.lam if lam is None else lam
        return np.concatenate([self._known[k, lam] - self.fits[k].floor for k in range(n_folds)])

    def complete_lams(self) -> Floats:
        """The lams that every fold has tried."""
        folds = range(len(self.fits))
        tried = {lam for _, lam in self._known}
        return np.array(sorted(lam for lam in tried if all((k, lam) in self._known for k in folds)))

    def scan(self, places: Sequence[int]) -> None:
        """Guess the best lam, from a few that are far apart.

        Past an affine fit the curve is level, and gives a walk no direction. So of lams that are
        about as good, the guess is the smallest.
        """
        n_folds = self.bench.stages[0]
        means = self._move_to_best(places[: (len(places) + 1) // 2], n_folds)
        if not means[-1] > means.min() + _PAST_BEST * abs(means.min()):
            means = self._move_to_best(places, n_folds)
        if np.isfinite(means.min()):
            self.place = places[np.argmax(means <= means.min() + self._least_step(n_folds))]

    def settle(self, n_folds: int) -> None:
        """Walk downhill in lam on the first folds, until the curve turns up or levels off."""
        if n_folds <= self.n_folds:
            return
        self.n_folds, last = n_folds, len(self.bench.lams) - 1
        low, high = (max(self.place - 1, 0), min(self.place + 1, last))
        if not self.bench.walks:
            low, high = 0, last
        while True:
            means = self._move_to_best(range(low, high + 1), n_folds)
            failed = not np.isfinite(means.min())
            step = 0.0 if failed else self._least_step(n_folds)
            if self.place == high < last and (failed or means[-1] < means[-2] - step):
                high += 1
            elif self.place == low > 0 and means[0] < means[1] - step:
                low -= 1
            else:
                return

    def lowest_point(self) -> float | None:
        """The lam, to half a doubling, at the foot of the parabola through the best scores."""
        if not 0 < self.place < len(self.bench.lams) - 1:
            return None
        around = self.bench.lams[self.place - 1 : self.place + 2]
        if not all((self.n_folds - 1, lam) in self._known for lam in around):
            return None
        below, at, above = self.scores(around, self.n_folds).mean(axis=0)
        if not (np.isfinite(below + above) and at < min(below, above)):
            return None
        steps = (below - above) / (2 * (below + above - 2 * at))
        if steps * (below - above) / 4 < self._least_step(self.n_folds):  # what it would save
            return self.lam
        return self.lam * 2.0 ** (round(2 * steps * np.log2(around[2] / around[1])) / 2)

    def saving_over_a_plane(self) -> float:
        """The share of the flattest fit's score that the best one saves."""
        n_folds, flattest = self.bench.stages[0], self.bench.lams[-1:]
        self.scores(flattest, n_folds)
        shares = self.bench.shares(n_folds)
        best, plane = shares @ self.losses(n_folds), shares @ self.losses(n_folds, flattest[0])
        return float(1 - best / plane) if 0 <= best < plane < np.inf else 0.0

    def _move_to_best(self, places: Sequence[int], n_folds: int) -> Floats:
        means = self.scores(self.bench.lams[list(places)], n_folds).mean(axis=0)
        self.place = places[simplest_best(means)]
        return means

    def _least_step(self, n_folds: int) -> float:
        return _WORTH_STEP * self.bench.final_error(self.losses(n_folds), n_folds)


def race(champion: Trial, challenger: Trial) -> float:
    """The share of the champion's score that the challenger saves; 0 if it does not win.

    Both are scored on the same rows, on more and more folds, until the gain is either sure or too
    small to matter (Maron and Moore, "Hoeffding races", 1993).
    """
    bench = champion.bench
    for n_folds in bench.stages:
        champion.settle(n_folds)
        challenger.settle(n_folds)
        old, new = champion.losses(n_folds), challenger.losses(n_folds)
        if not (np.isfinite(old).all() and np.isfinite(new).all()):
            return float(np.isfinite(new).all())
        shares = bench.shares(n_folds)
        gain, doubt = shares @ (old - new), bench.error(old - new, n_folds)
        worth = np.interp(bench.curvature, (0, 1), _WORTH_FOLDS) * bench.final_error(old, n_folds)
        if gain + doubt <= worth:
            return 0.0
        if gain - _SURE * doubt > 0:
            break
    return float(gain / max(abs(shares @ old), gain)) if gain > 0 else 0.0


def simplest_best(means: Floats) -> int:
    """The index of the least score. Of equally good fits, the last has the fewest pieces."""
    return len(means) - 1 - int(np.argmin(means[::-1]))


def _losses(fit: FoldFit, lams: Floats, tension: float) -> Floats:
    return fit.losses(lams, tension)
