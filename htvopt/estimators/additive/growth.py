"""Which terms a model might have, and how many knots each needs."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Mask, Sparse
from htvopt.estimators.additive.axes import Feature
from htvopt.estimators.additive.basis import Key, TermBasis
from htvopt.estimators.additive.evidence import Evidence, Start
from htvopt.estimators.additive.pairs import pair_support
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.weights import Observations
from htvopt.estimators.data.working_loss import WorkingLoss
from htvopt.losses import Loss

# A term at level k has up to 2**k + 1 knots on each axis.
_CURVE_LEVELS = range(1, 8)  # to start from
_SURFACE_LEVEL = 2
# Each step of the search costs the cube of the number of vertices.
_CURVE_VERTICES, _MOST_VERTICES = 1_000, 2_500
_PAIR_VERTICES = 1_000, 1_500  # as many as there are rows, within this range
_LARGEST_PAIR = 300  # vertices at the start, so that no one category takes the room of all pairs
_LARGEST_TERM = 1_100  # vertices after refinement, which are also no more than the rows
_PAIRS_PER_FEATURE, _MOST_PAIRS = 3, 60
_HOPELESS = -4.0  # the log Bayes factor below which a pair is not tried
# Features that matter alone are likelier to interact. This share of the largest effect is added
# to each, so that two which matter only together are still found.
_LEAST_EFFECT = 0.03
_CROWDED = 0.4  # a term that uses this share of its degrees of freedom gets twice the knots
_IDLE = 0.3  # degrees of freedom; a pair that uses fewer is not worth its share of the time
_CLEARER = 0.6  # once the noise has fallen to this share, pairs that it hid are looked for
_ROUNDS = 5
_LEAST_NOISE = 1e-3  # in spreads of y; exact data would otherwise leave no penalty at all


class Task(NamedTuple):
    """What the user asked for."""

    loss: Loss
    n_categories: tuple[int, ...]
    """For each feature, or 0 if it is a number."""
    named: tuple[tuple[int, ...], ...]
    n_pairs: int | None
    """To be chosen from the data. None leaves their number to the folds."""
    are_counts: bool
    """Whether the weights are those of a table of frequencies."""


class Growth:
    """The candidate terms for some training rows; `fit` is their evidence."""

    def __init__(self, rows: Sample, task: Task) -> None:
        sample = Observations.of(rows, are_counts=task.are_counts)
        self._X, self._weights, self._task = sample.X, sample.weights, task
        columns = zip(sample.X.T, task.n_categories, strict=True)
        self.features = [Feature(x, sample.weights, count) for x, count in columns]
        self._varying = [j for j, feature in enumerate(self.features) if feature.varies]
        self._maps: dict[TermBasis, Sparse] = {}
        working = WorkingLoss(task.loss, sample, _LEAST_NOISE)
        blocks, noise_at_search = self._first_blocks(), np.inf
        self.fit = self._evidence(blocks, working, None)
        for _ in range(_ROUNDS):
            blocks = self._refined()
            if task.n_pairs != 0 and self._noise() < _CLEARER * noise_at_search:
                blocks, noise_at_search = self._with_pairs(blocks), self._noise()
            if blocks == self.fit.blocks:
                break
            idle = self.fit.by_term(self.fit.leverages) < _IDLE
            blocks = self._without(blocks, idle | (self.fit.support < _HOPELESS))
            start = self.fit.start
            del self.fit  # to make room for the next
            self.fit = self._evidence(blocks, working, start)

    def is_chosen(self, block: TermBasis) -> bool:
        """Whether a term is a pair that was found in the data."""
        return len(block.axes) > 1 and block.key.features not in self._task.named

    def _noise(self) -> float:
        return float(self._weights @ self.fit.slopes.first**2 / self._weights.sum()) + 1e-300

    def _evidence(
        self, blocks: list[TermBasis], working: WorkingLoss, start: Start | None
    ) -> Evidence:
        known = self._maps
        self._maps = {b: known[b] if b in known else b.sample(self._X) for b in blocks}
        return Evidence(blocks, list(self._maps.values()), working, start)

    def _block(self, features: tuple[int, ...], level: int) -> TermBasis:
        axes = [self.features[j].axis(level) for j in features]
        return TermBasis(Key(features), axes, level, set(map(frozenset, self._task.named)))

    def _first_blocks(self) -> list[TermBasis]:
        def affordable(level: int) -> bool:
            sizes = (min(len(self.features[j].values), 2**level + 1) for j in self._varying)
            return 4**level <= round(self._weights.sum()) and sum(sizes) <= _CURVE_VERTICES

        level = max(filter(affordable, _CURVE_LEVELS), default=1)
        blocks = [self._block((j,), level) for j in self._varying]
        for j, feature in enumerate(self.features):
            if feature.has_gaps:
                gaps = Feature(np.isnan(self._X[:, j]) * 1.0, self._weights, n_categories=2)
                blocks.append(TermBasis(Key((j,), gaps=True), [gaps.axis(0)], 0))
        named = [each for each in self._task.named if set(each) <= set(self._varying)]
        return blocks + [self._block(features, _SURFACE_LEVEL) for features in named]

    def _refined(self) -> list[TermBasis]:
        fit, blocks = self.fit, list(self.fit.blocks)
        crowding = fit.by_term(fit.leverages) / fit.by_term(np.ones(len(fit.leverages)))
        for k in np.argsort(-fit.support):
            old = blocks[k]
            if crowding[k] > _CROWDED and fit.support[k] > 0 and len(old.creases):
                new = self._block(old.key.features, old.level + 1)
                room = _MOST_VERTICES - _vertices(blocks) + old.size
                if old.size < new.size <= min(room, _LARGEST_TERM, len(self._X)):
                    blocks[k] = new
        return blocks

    def _without(self, blocks: list[TermBasis], weak: Mask) -> list[TermBasis]:
        """Drop the fit's weak pairs, but keep as many as were asked for."""
        fit = self.fit
        pairs = [k for k in np.argsort(-fit.support) if self.is_chosen(fit.blocks[k])]
        dropped = {fit.blocks[k] for k in pairs[self._task.n_pairs or 0 :] if weak[k]}
        return [block for block in blocks if block not in dropped]

    def _with_pairs(self, blocks: list[TermBasis]) -> list[TermBasis]:
        """The terms that hold their own, and the pairs that would best explain what is left."""
        wanted, varying = self._task.n_pairs, self._varying
        if len(varying) < 2:
            return blocks
        tried = {block.key.features for block in blocks}
        blocks = self._without(blocks, self.fit.support <= 0)
        coarse = [self._block((j,), _SURFACE_LEVEL) for j in varying]
        support = pair_support(self.fit, coarse, self._X)
        effects = self._effects()[: len(varying)]
        prior = np.log(effects / (effects.max() or 1.0) + _LEAST_EFFECT)
        most = max(min(_PAIRS_PER_FEATURE * len(varying), _MOST_PAIRS), wanted or 0)
        chosen = [block for block in blocks if self.is_chosen(block)]
        count, room = len(chosen), np.clip(len(self._X), *_PAIR_VERTICES) - _vertices(chosen)
        ranks = support + prior + prior[:, None]
        for i, j in sorted(combinations(range(len(varying)), 2), key=lambda pair: -ranks[pair]):
            pair, size = (varying[i], varying[j]), coarse[i].size * coarse[j].size
            worthwhile = (support[i, j] > _HOPELESS and size <= room) or count < (wanted or 0)
            if worthwhile and count < most and pair not in tried and size <= _LARGEST_PAIR:
                blocks.append(self._block(pair, _SURFACE_LEVEL))
                count, room = count + 1, room - size
        return blocks

    def _effects(self) -> Floats:
        """The root mean square of each term."""
        fit = self.fit
        values = np.split(
            fit.shapes @ fit.amplitudes, np.cumsum([1, *(b.size for b in fit.blocks)])
        )
        squares = [self._weights @ (H @ c) ** 2 for H, c in zip(fit.maps, values[1:], strict=False)]
        return np.sqrt(np.array(squares) / self._weights.sum())


def _vertices(blocks: Sequence[TermBasis]) -> int:
    return sum(block.size for block in blocks)
