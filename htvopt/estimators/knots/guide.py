"""A smooth surface through the data, for a mesh to follow where the data themselves would mislead.

On a curved surface, a mesh that predicts well has more parameters than the data can determine, so
its vertices would chase the noise. The guide has hardly any noise to chase. It is a quadratic
P-spline with a thin-plate penalty, whose weight is chosen by generalized cross-validation (GCV).
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from htvopt._arrays import Floats, Sparse, scale_rows
from htvopt.estimators.data.weights import Observations
from htvopt.estimators.knots.objective import LeastSquares, Objective
from htvopt.losses import Squared

# Splines along each axis: this share of the root of the rows, between limits.
_RESOLUTION, _FEWEST_SPLINES, _MOST_SPLINES = 0.9, 8, 100
# The penalty's weights, over the data's weight for each spline, from the stiffest down.
_STIFFNESSES = np.geomspace(1e3, 1e-4, 21)
_PROBES = 8  # for the degrees of freedom, by Hutchinson's method
_REWEIGHTINGS = 3
_NEIGHBOURS = 4  # the next so many rows in the search's order lie all around a row


class _Fit(NamedTuple):
    gcv: float
    coefficients: Floats
    freedom: float


class Guide:
    """The smooth fit to an objective, from a first guess p at its predictions.

    Attributes:
        freedom: Its degrees of freedom.
        dispersion: Of its residuals; see `Objective.dispersion`.
        variance: The mean square that the noise leaves in it.
    """

    def __init__(self, objective: Objective, p: Floats) -> None:
        self._objective, X = objective, objective.X
        self._side = int(np.clip(_RESOLUTION * np.sqrt(len(X)), _FEWEST_SPLINES, _MOST_SPLINES))
        self._lower, self._spacing = X.min(axis=0), np.ptp(X, axis=0).max() / (self._side - 2)
        H = self._basis(X)
        for _ in range(1 if objective.is_least_squares else _REWEIGHTINGS):
            self._data = objective.pseudo_data(p)
            _, self._coefficients, self.freedom = self._smooth(H, self._data)
            p = H @ self._coefficients
        self._score = objective.score(p, self.freedom, 0.0)
        self.dispersion = self._score.dispersion
        self.variance = self.dispersion * self.freedom / self._data.weights.sum()

    def beats(self, p: Floats, freedom: float) -> bool:
        """Whether it should predict better than a fit p of so many degrees of freedom, by AIC."""
        rival = self._objective.score(p, freedom, 0.0)._replace(dispersion=self.dispersion)
        return self._objective.evidence(self._score, rival) > 2 * (self.freedom - freedom)

    def sampled(self, rows: int, rng: np.random.Generator) -> Objective:
        """Least squares against the guide, at so many points among the data."""
        X = self._objective.X
        near = np.arange(rows) * len(X) // rows
        far = np.minimum(near + rng.integers(1, _NEIGHBOURS + 1, rows), len(X) - 1)
        points = X[near] + rng.uniform(0, 0.5, (rows, 1)) * (X[far] - X[near])
        values = self._basis(points) @ self._coefficients
        weights = self._data.weights[near] / self._data.weights[near].mean()
        return Objective(Observations.as_given(points, values, weights), Squared())

    def _basis(self, X: Floats) -> Sparse:
        """The nine splines that are not zero at each row."""
        places = (X - self._lower) / self._spacing
        cells = places.astype(np.intp).clip(0, self._side - 3)
        t = (places - cells)[:, :, None]
        splines = np.concatenate([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2], axis=2)
        columns = cells[:, :, None] + np.arange(3)
        entries = splines[:, 0, :, None] * splines[:, 1, None, :]
        indices = columns[:, 0, :, None] * self._side + columns[:, 1, None, :]
        rows = entries.ravel(), indices.ravel(), 9 * np.arange(len(X) + 1)
        return sparse.csr_array(rows, (len(X), self._side**2))

    def _smooth(self, H: Sparse, data: LeastSquares) -> _Fit:
        """The fit at the first minimum of the GCV score, coming from the stiff side."""
        count, root = self._objective.count, np.sqrt(data.weights)
        H, y = scale_rows(H, root), root * data.targets
        gram, bending = H.T @ H, _thin_plate(self._side) * data.weights.sum() / H.shape[1]
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(y), _PROBES))
        pulls = H.T @ np.column_stack([y, probes])
        bands = [_band(matrix, 2 * self._side + 3) for matrix in (gram, bending)]

        def fit(stiffness: float) -> _Fit:
            factor = cholesky_banded(bands[0] + stiffness * bands[1], lower=True)
            solved = cho_solve_banded((factor, True), pulls)
            freedom = min(np.sum(pulls[:, 1:] * solved[:, 1:]) / _PROBES, count - 1)
            squares = np.sum((y - H @ solved[:, 0]) ** 2)
            return _Fit(squares / (count - freedom) ** 2, solved[:, 0], freedom)

        for stiffer, softer in pairwise(map(fit, _STIFFNESSES)):
            if softer.gcv > stiffer.gcv:
                return stiffer
        return softer


def _thin_plate(side: int) -> Sparse:
    """The sum of f_xx^2 + 2 f_xy^2 + f_yy^2 in differences of the coefficients, as a matrix."""
    differences = (sparse.csr_array(np.diff(np.eye(side), order, axis=0)) for order in range(3))
    level, slope, bend = (D.T @ D for D in differences)
    return sparse.kron(bend, level) + 2 * sparse.kron(slope, slope) + sparse.kron(level, bend)


def _band(matrix: Sparse, width: int) -> Floats:
    """The lower triangle in LAPACK's band storage."""
    lower, band = sparse.tril(matrix, format="coo"), np.zeros((width, matrix.shape[0]), order="F")
    lower.eliminate_zeros()
    band[lower.row - lower.col, lower.col] = lower.data
    return band
