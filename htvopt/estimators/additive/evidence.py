"""How strongly to penalise each term, by the marginal likelihood of a Gaussian surrogate.

With dozens of terms, a search over every weight is out of reach. So the HTV is replaced by the
integral of the squared second derivative, which makes the amplitude of each of a term's modes a
normal variable with precision  size + bend * roughness.  The weights `size` and `bend` then have
the fixed-point update of Wood and Fasiolo (Biometrics 73, 2017), here with a log-normal prior
that draws together the terms of one order.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from htvopt._arrays import Floats, Mask, Sparse
from htvopt.estimators.additive.basis import Key, TermBasis, forward_map
from htvopt.estimators.additive.gram import gram
from htvopt.estimators.data.working_loss import Slopes, WorkingLoss

_MOST_STEPS = 25
_SETTLED = 0.02  # a step of the fit, in standard errors of the fit, at which the search ends
_POOLING = 0.25  # the prior's precision for the logarithm of a weight
_LONGEST_STEP = 3.0  # in the logarithm of a weight, of a rate, or of odds
_GAIN, _MOST_GAIN = 1.6, 4.0  # updates that keep their direction are lengthened so
_STALE = 0.2  # the change in the rows' curvatures at which the Hessian is formed again
_SIZES = 1e-4, 1e8  # the range of `size`, over the squared spread of the predictions
_BENDS = 1e-4, 1e4  # the range of bend / size
_ROUNDING = 1e-13
LEVEL_PRECISION = 1e-6  # of the intercept, which is otherwise infinite if all labels agree


class Weights(NamedTuple):
    size: float
    bend: float


class Start(NamedTuple):
    """What a search hands on to the next, whose terms may differ."""

    weights: dict[Key, Weights]
    predictions: Floats
    degrees_of_freedom: float


class Evidence:
    """The surrogate's fit, with each term's weights at their most probable.

    Vectors over the modes start with the intercept.
    """

    predictions: Floats
    amplitudes: Floats
    """The most probable amplitude of each mode."""
    precisions: Floats
    """The prior's, for each mode."""
    leverages: Floats
    """The degrees of freedom that each mode uses."""
    hessian: Floats
    """Of the negative log-likelihood, whose slope at zero amplitudes is minus `score`."""

    def __init__(
        self,
        blocks: Sequence[TermBasis],
        maps: Sequence[Sparse],
        working: WorkingLoss,
        start: Start | None = None,
    ) -> None:
        self.blocks, self.maps, self.working = blocks, maps, working
        self._H = forward_map(maps, len(working.y))
        self.shapes = sparse.block_diag([[[1.0]], *(b.modes.shapes for b in blocks)], format="csr")
        self._roughness = np.concatenate([[0.0], *(b.modes.roughness for b in blocks)])
        counts = [1, *(len(b.modes.roughness) for b in blocks)]
        self.owners = np.repeat(np.arange(-1, len(blocks)), counts)
        """The term of each mode."""
        self.level = working.level()
        known, self.predictions, used = start or ({}, np.full(len(working.y), self.level), 1.0)
        fresh = Weights(working.unit**-2, working.unit**-2)
        self._logs = np.log([known.get(b.key, fresh) for b in blocks]).reshape(-1, 2).T
        self._search(used)
        del self._H, self._gram  # they are large, and the next search makes its own

    @property
    def weights(self) -> dict[Key, Weights]:
        pairs = zip(self.blocks, np.exp(self._logs.T), strict=True)
        return {block.key: Weights(*each) for block, each in pairs}

    @property
    def start(self) -> Start:
        return Start(self.weights, self.predictions, self.leverages.sum())

    def by_term(self, values: Floats) -> Floats:
        return np.bincount(self.owners[1:], values[1:], len(self.blocks)).astype(np.float64)

    @cached_property
    def support(self) -> Floats:
        """For each term, the logarithm of the Bayes factor for the model with it against without.

        That is the prior's density at zero over the posterior's (the Savage-Dickey ratio).
        """
        found = np.empty(len(self.blocks))
        for k in range(len(self.blocks)):
            modes = self.owners == k
            deviations = self.precisions[modes] ** -0.5
            root = self._root[modes] / deviations[:, None]
            variances, axes = np.linalg.eigh(root @ root.T)
            variances = variances.clip(_ROUNDING)
            means = (self.amplitudes[modes] / deviations) @ axes
            found[k] = np.sum(means**2 / variances + np.log(variances)) / 2
        return found

    def _search(self, degrees_of_freedom: float) -> None:
        working, weights = self.working, self.working.weights
        self._curvatures: Floats | None = None
        gains, last_step = np.ones_like(self._logs), np.zeros_like(self._logs)
        all_bend = self.by_term(1.0 * (self._roughness == 0)) == 0
        for count in range(_MOST_STEPS):
            self.slopes = working.slopes(self.predictions)
            if working.is_in_units:  # a row's own curvature would depend on its noise
                even = np.full(len(weights), working.curvature(self.slopes))
                self.slopes = self.slopes._replace(second=even)
            self.dispersion = working.dispersion(self.slopes, degrees_of_freedom)
            before = self.predictions
            self._newton(first=count == 0)
            degrees_of_freedom = self.leverages.sum()
            moved = np.sum(weights * self.slopes.second * (self.predictions - before) ** 2)
            settled = count > 1 and moved < _SETTLED**2 * self.dispersion * degrees_of_freedom
            if settled or count == _MOST_STEPS - 1:
                return
            step = self._update()
            gains = np.where(step * last_step > 0, np.minimum(_GAIN * gains, _MOST_GAIN), 1.0)
            last_step = step
            size, bend = self._logs + np.clip(gains * step, -_LONGEST_STEP, _LONGEST_STEP)
            # Where every mode bends, `size` may be too small to matter, and must not hold `bend`.
            size = np.where(all_bend, np.maximum(size, bend - np.log(_BENDS[1])), size)
            size = size.clip(*np.log(_SIZES) - 2 * np.log(self._reach()))
            self._logs = np.array([size, size + (bend - size).clip(*np.log(_BENDS))])

    def _reach(self) -> float:
        """How far the predictions spread, which a heavy tail can make far more than `unit`."""
        return max(self.working.unit, float(np.ptp(self.predictions)) / 100)

    def _newton(self, first: bool) -> None:
        """Solve the least-squares problem that touches the loss at the present predictions."""
        working, slopes = self.working, self.slopes
        curvatures = self._hessian(slopes)
        size, bend = np.exp(np.pad(self._logs, ((0, 0), (0, 1)))[:, self.owners])
        self._bending = bend * self._roughness / (size + bend * self._roughness)
        self.precisions = size + bend * self._roughness
        self.precisions[0] = LEVEL_PRECISION / working.unit**2
        # Rounding in the Hessian must not outweigh the prior where features are collinear.
        self.precisions += _ROUNDING * self.hessian.diagonal().max()
        by_row = curvatures * (self.predictions - self.level) - working.weights * slopes.first
        self.score = self.shapes.T @ (self._H.T @ by_row) / self.dispersion
        factor = cholesky(self.hessian, self.precisions)
        root = self._root = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
        variances = np.einsum("ij,ij->i", root, root)
        self.leverages = np.clip(1 - self.precisions * variances, 1e-12, 1 - 1e-12)
        amplitudes = root @ (self.score @ root)
        change = self.level + self._H @ (self.shapes @ amplitudes) - self.predictions
        length = 1.0 if first and working.is_in_units else self._length(change)
        self.amplitudes = amplitudes
        self.predictions = self.predictions + length * change

    def _hessian(self, slopes: Slopes) -> Floats:
        """Set `hessian`, and return the rows' weighted curvatures that it stands for."""
        wanted = self.working.weights * slopes.second
        held = self._curvatures
        if held is None or np.abs(held * wanted.sum() - wanted).sum() > _STALE * wanted.sum():
            held = self._curvatures = wanted / wanted.sum()
            self._gram = self._in_modes(self._in_modes(gram(self._H, held)).T)
        self.hessian = self._gram * (wanted.sum() / self.dispersion)
        return held * wanted.sum()

    def _in_modes(self, rows: Floats) -> Floats:
        """shapes^T rows, by a dense product for each term."""
        parts = np.split(rows, np.cumsum([1, *(block.size for block in self.blocks)])[:-1])
        pairs = zip(self.blocks, parts[1:], strict=True)
        return np.vstack([parts[0], *(block.modes.shapes.T @ part for block, part in pairs)])

    def _length(self, change: Floats) -> float:
        """The share of a step to take, by which is less where the loss bends more than assumed."""
        working, slopes = self.working, self.slopes
        longest = 1.0
        if not working.is_in_units:
            longest = _LONGEST_STEP / max(np.abs(change).max(), _LONGEST_STEP)
        assumed = np.sum(working.weights * slopes.second * change**2)
        if assumed == 0:
            return longest
        ahead = working.first(self.predictions + longest * change, slopes.bandwidth)
        found = np.sum(working.weights * (ahead - slopes.first) * change) / longest
        return min(longest, assumed / found) if found > assumed else longest

    def _update(self) -> Floats:
        """The step in the logarithm of each term's two weights."""
        step = np.zeros_like(self._logs)
        orders = np.array([len(block.axes) for block in self.blocks])
        for k, part in enumerate((1 - self._bending, self._bending)):
            used = self.by_term(part * self.leverages)
            spent = self.by_term(part * self.precisions * self.amplitudes**2)
            for terms in (used > 0) & [orders == 1, orders > 1]:
                step[k, terms] = _pooled_step(self._logs[k], used, spent, terms)
        return step


def cholesky(hessian: Floats, precisions: Floats) -> Floats:
    """The upper factor of the Hessian with the precisions added to its diagonal."""
    matrix = hessian.copy().T  # in LAPACK's order, which spares a second copy
    np.einsum("ii->i", matrix)[:] += precisions
    return linalg.cholesky(matrix, overwrite_a=True, check_finite=False)


def _pooled_step(logs: Floats, used: Floats, spent: Floats, terms: Mask) -> Floats:
    """Alone, a weight would be multiplied by used / spent. Weak evidence yields to the others'."""
    logs, used, spent = logs[terms], used[terms], spent[terms]
    if not terms.any():
        return logs
    alone = np.clip(np.log(used / (spent + 1e-300)), -_LONGEST_STEP, _LONGEST_STEP)
    # The secant curvature of the log marginal likelihood, whose slope is (used - spent) / 2.
    firmness = np.divide(used - spent, alone, out=used.copy(), where=np.abs(alone) > 1e-6) / 2
    trust = firmness / (firmness + _POOLING)
    centre = np.average(logs + alone, weights=trust)
    return trust * alone + (1 - trust) * (centre - logs)
