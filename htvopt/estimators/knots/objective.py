"""The least-squares problems that the search solves in place of the loss, and a fit's score."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.data.weights import Observations
from htvopt.estimators.data.working_loss import Slopes, WorkingLoss
from htvopt.losses import Loss

_LINK_REACH = 2.0  # the furthest that one row may ask a logarithm or the like to move
# A robust loss still pays to wrap vertices around an outlier. So a row's pull on the mesh fades out
# between one and two times this multiple of the median residual (4 and 8 deviations, after Hampel),
# though never for more than the given share of the rows; and its say in the score is limited.
_OUTLIER, _OUTLIER_SHARE, _MOST_EVIDENCE = 6.0, 0.1, 9.0
_LEAST_WEIGHT = 1e-6  # of the mean, for rows at which the loss is flat
_OUT_OF_DOMAIN = 1e100  # the loss of a prediction for which it is not defined
_WORTH_THINNING = 2  # times the rows of the sample
_PLANE_STEPS = 20  # reweightings; enough to shed outliers of a million deviations
# Noise is taken to be at least these shares of what a plane and a constant leave, so that the
# search ends on exact data.
_LEAST_NOISE, _ROUNDING_NOISE = 1e-4, 1e-10


class LeastSquares(NamedTuple):
    """sum of weights (targets - p)^2 / 2, which has the loss's gradient at the current p."""

    targets: Floats
    weights: Floats


class Score(NamedTuple):
    """A fit's loss at each row. Twice a change in their sum over `dispersion` is chi-squared."""

    losses: Floats
    dispersion: float
    complexity: float


class Objective:
    """sum of weights * loss(p, y), for `count` observations at X.

    Attributes:
        plane: The intercept and the slopes of the best affine function.
        least_dispersion: What an exact fit is taken to leave.
    """

    def __init__(self, rows: Observations, loss: Loss) -> None:
        self.X, self.y, self.weights, self.count = *rows[:3], rows.n_observations
        self.loss, self._working = loss, WorkingLoss(loss, rows, _ROUNDING_NOISE)
        self.is_least_squares = loss.is_least_squares
        self.is_robust = self._working.is_in_units and self._grows_linearly()
        self.least_dispersion = 0.0
        level = np.full(len(self.y), self._working.level())
        self.plane, fitted = self._fit_plane(level)
        self.least_dispersion = max(
            _LEAST_NOISE**2 * self.dispersion(fitted, 0),
            _ROUNDING_NOISE**2 * (self.dispersion(level, 0) or 1.0),
        )

    def thinned(self, most: int, rng: np.random.Generator) -> "Objective":
        """The objective of `most` of the rows, in their order; itself, unless it has many more."""
        n = len(self.y)
        if n < _WORTH_THINNING * most:
            return self
        rows = np.sort(rng.choice(n, most, replace=False))
        return Objective(self._working.rows.take(rows), self.loss)

    def quadratic(self, p: Floats) -> LeastSquares:
        """The step of iteratively reweighted least squares from the predictions p."""
        if self.is_least_squares:
            return LeastSquares(self.y, self.weights)
        return self._reweighted(p, self._working.slopes(p))

    def pseudo_data(self, p: Floats) -> LeastSquares:
        """Like `quadratic`, but with weights that do not depend on each row's own residual.

        The targets then scatter like data with normal noise, as cross-validation needs (Cox, 1983).
        """
        if self.is_least_squares or not self._working.is_in_units:
            return self.quadratic(p)
        slopes = self._working.slopes(p)
        targets, weights = self._reweighted(p, slopes)
        even = self.weights * self._working.curvature(slopes)
        return LeastSquares(p + (targets - p) * weights / even, even)

    def dispersion(self, p: Floats, parameters: float) -> float:
        """mean(E'^2) / mean(E''), which for the squared loss is the variance of the noise."""
        found = self._working.dispersion(self._working.slopes(p), parameters)
        return max(found, self.least_dispersion)

    def score(self, p: Floats, parameters: float, price: float) -> Score:
        """The score of the predictions p, made with so many parameters."""
        losses = np.nan_to_num(self._losses(p), nan=_OUT_OF_DOMAIN, posinf=_OUT_OF_DOMAIN)
        return Score(losses, self.dispersion(p, parameters), self.complexity(parameters, price))

    def complexity(self, parameters: float, price: float) -> float:
        """price k (1 + log(n / k)), for k parameters and n observations.

        The first parameters cost what they do in the BIC, which finds a true model; later ones
        cost less, as in the AIC, which predicts better (Birge and Massart, 2007).
        """
        complexity = price * parameters * (1 + np.log(max(self.count / parameters, 1.0)))
        # Hurvich and Tsai's correction, as the parameters approach the observations in number.
        return complexity + 2 * parameters**2 / max(self.count - parameters, 1)

    def lead(self, new: Score, old: Score) -> float:
        """By how much more the new fit gains in loss than it adds in complexity.

        Under any loss, it takes several rows to buy a vertex. Else heavy tails would buy spikes.
        """
        added = new.complexity - old.complexity
        return self.evidence(new, old, limited=bool(added)) - added

    def evidence(self, new: Score, old: Score, limited: bool = False) -> float:
        """How much better the new fit is, on the scale of chi-squared."""
        unit = np.sqrt(new.dispersion * old.dispersion) / 2
        evidence = self.weights * (old.losses - new.losses) / unit
        if limited or self.is_robust:
            most = _MOST_EVIDENCE * np.maximum(self.weights, 1.0)
            evidence = np.clip(evidence, -most, most)
        return float(evidence.sum())

    def _losses(self, p: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.loss(p, self.y)

    def _grows_linearly(self) -> bool:
        far = 1e3 * (np.ptp(self.y) or 1.0)
        at, near, beyond = (self._losses(self.y + k * far).sum() for k in range(3))
        return bool(beyond - near < 1.1 * (near - at))

    def _reweighted(self, p: Floats, slopes: Slopes) -> LeastSquares:
        slope, curvature, bandwidth = slopes
        reach: Floats | float = _LINK_REACH  # how far each prediction may usefully move
        if self._working.is_in_units:
            reach = np.maximum(np.abs(self.y - p), bandwidth)
        curvature = np.maximum(curvature, np.abs(slope) / reach)
        if self.is_robust:
            median, top = np.quantile(reach, [0.5, 1 - _OUTLIER_SHARE])
            trust = np.clip(2 - reach / max(_OUTLIER * median, top), 0.0, 1.0)
            slope, curvature = trust * slope, trust * curvature
        curvature = np.maximum(curvature, _LEAST_WEIGHT * (curvature.mean() or 1.0))
        return LeastSquares(p - slope / curvature, self.weights * curvature)

    def _fit_plane(self, p: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the predictions of the best plane, from a first guess at p."""
        A = np.column_stack([np.ones(len(p)), self.X])
        for _ in range(1 if self.is_least_squares else _PLANE_STEPS):
            targets, weights = self.quadratic(p)
            weighted = A.T * weights
            plane = np.linalg.lstsq(weighted @ A, weighted @ targets)[0]
            p = A @ plane
        return plane, p
