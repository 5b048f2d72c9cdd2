"""Any convex loss as a series of weighted least-squares problems, and the score of a fit.

Only values of the loss are used, so a user's own loss is served like the built-in ones.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.losses import Loss
from htvopt.terms.elementwise.scale import predicts_y

# A kink of the loss is rounded over this quantile of the residuals' sizes, and at least over this
# share of their mean. With less, the few rows that the fit passes through would pin it.
_ROUNDED_QUANTILE, _ROUNDED_SHARE = 0.3, 0.2
# Where the prediction is not in the units of y, but a logarithm or the like: the step of the
# finite differences, and the furthest that one row may ask the prediction to move.
_LINK_STEP, _LINK_REACH = 1e-3, 2.0
# A robust loss still pays to wrap vertices around an outlier. So a row's pull on the mesh fades out
# between one and two times this multiple of the median residual (4 and 8 deviations, after Hampel),
# though never for more than the given share of the rows; and its say in the score is limited.
_OUTLIER, _OUTLIER_SHARE, _MOST_EVIDENCE = 6.0, 0.1, 9.0
_LEAST_WEIGHT = 1e-6  # of the mean, for rows at which the loss is flat
_OUT_OF_DOMAIN = 1e100  # the loss of a prediction for which it is not defined
_WORTH_THINNING = 2  # times the rows of the sample
_PLANE_STEPS = 20  # reweightings; enough to shed outliers of a million deviations
# Noise is taken to be at least 1e-4 of what a plane leaves, and 1e-10 of what a constant leaves,
# so that the search ends on exact data. These are the squares.
_LEAST_NOISE, _ROUNDING_NOISE = 1e-8, 1e-20


class Quadratic(NamedTuple):
    """sum of weights (targets - p)^2 / 2, which has the loss's gradient at the current p."""

    targets: Floats
    weights: Floats


class Score(NamedTuple):
    """A fit's loss at each row. Twice a change in their sum over `dispersion` is chi-squared."""

    losses: Floats
    dispersion: float
    complexity: float


class Objective:
    """sum of weights * loss(p, y), for rows at X that amount to `count` independent observations.

    Attributes:
        plane: The intercept and the slopes of the best affine function.
        least_dispersion: What an exact fit is taken to leave.
    """

    def __init__(self, X: Floats, y: Floats, weights: Floats, loss: Loss, count: int) -> None:
        self.X, self.y, self.loss, self.count = X, y, loss, count
        self.weights = weights * (count / weights.sum())
        self.is_least_squares = loss.is_least_squares
        self._in_units_of_y = predicts_y(loss, y)
        self.is_robust = self._in_units_of_y and self._grows_linearly()
        self._least_step = np.sqrt(_ROUNDING_NOISE) * (np.abs(y).max() or 1.0)
        self.least_dispersion = 0.0
        level = np.full(len(y), np.median(y) if self._in_units_of_y else 0.0)
        self.plane, fitted = self._fit_plane(level)
        self.least_dispersion = max(
            _LEAST_NOISE * self.dispersion(fitted, 0),
            _ROUNDING_NOISE * (self.dispersion(level, 0) or 1.0),
        )

    def thinned(self, most: int, rng: np.random.Generator) -> "Objective":
        """The objective of `most` of the rows, in their order; itself, unless it has many more."""
        n = len(self.y)
        if n < _WORTH_THINNING * most:
            return self
        rows = np.sort(rng.choice(n, most, replace=False))
        count = self.count * most // n
        return Objective(self.X[rows], self.y[rows], self.weights[rows], self.loss, count)

    def quadratic(self, p: Floats) -> Quadratic:
        """The step of iteratively reweighted least squares from the predictions p."""
        if self.is_least_squares:
            return Quadratic(self.y, self.weights)
        slope, curvature, reach = self._derivatives(p)
        curvature = np.maximum(curvature, np.abs(slope) / reach)
        if self.is_robust:
            median, top = np.quantile(reach, [0.5, 1 - _OUTLIER_SHARE])
            trust = np.clip(2 - reach / max(_OUTLIER * median, top), 0.0, 1.0)
            slope, curvature = trust * slope, trust * curvature
        curvature = np.maximum(curvature, _LEAST_WEIGHT * (curvature.mean() or 1.0))
        return Quadratic(p - slope / curvature, self.weights * curvature)

    def pseudo_data(self, p: Floats) -> Quadratic:
        """Like `quadratic`, but with weights that do not depend on each row's own residual.

        The targets then scatter like data with normal noise, as cross-validation needs (Cox, 1983).
        """
        targets, weights = self.quadratic(p)
        if self.is_least_squares or not self._in_units_of_y:
            return Quadratic(targets, weights)
        even = self.weights * self._mean_curvature(*self._derivatives(p))
        return Quadratic(p + (targets - p) * weights / even, even)

    def dispersion(self, p: Floats, parameters: float) -> float:
        """mean(E'^2) / mean(E''), which for the squared loss is the variance of the noise."""
        if self.is_least_squares:
            total = self.weights @ (p - self.y) ** 2
        else:
            slope, curvature, reach = self._derivatives(p)
            total = self.weights @ slope**2 / self._mean_curvature(slope, curvature, reach)
        return max(float(total) / max(self.count - parameters, 1), self.least_dispersion)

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

    def _derivatives(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """E' and E'' by central differences, and how far each prediction may usefully move."""
        step, reach = _LINK_STEP, np.array(_LINK_REACH)
        if self._in_units_of_y:
            sizes = np.abs(self.y - p)
            typical = np.quantile(sizes, _ROUNDED_QUANTILE)
            mean = np.minimum(sizes, np.quantile(sizes, 0.9)).mean() or sizes.mean()
            step = max(typical, _ROUNDED_SHARE * mean, self._least_step)
            reach = np.maximum(sizes, step)
        below, at, above = (self._losses(p + shift) for shift in (-step, 0.0, step))
        with np.errstate(invalid="ignore"):
            slope, curvature = (above - below) / (2 * step), (above - 2 * at + below) / step**2
        defined = np.isfinite(curvature)
        if not defined.all():  # outside the loss's domain, head for y as firmly as any row does
            firmest = np.abs(slope[defined]).max(initial=1.0)
            slope = np.where(defined, slope, firmest * np.sign(p - self.y))
        return slope, np.where(defined, np.maximum(curvature, 0.0), 0.0), reach

    def _mean_curvature(self, slope: Floats, curvature: Floats, reach: Floats) -> float:
        least = _LEAST_WEIGHT * self.weights @ (np.abs(slope) / reach)
        return float(max(self.weights @ curvature, least) / self.count or 1.0)

    def _fit_plane(self, p: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the predictions of the best plane, from a first guess at p."""
        A = np.column_stack([np.ones(len(p)), self.X])
        for _ in range(1 if self.is_least_squares else _PLANE_STEPS):
            targets, weights = self.quadratic(p)
            weighted = A.T * weights
            plane = np.linalg.lstsq(weighted @ A, weighted @ targets)[0]
            p = A @ plane
        return plane, p
