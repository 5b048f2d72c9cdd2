"""A quick look at how y bends along each feature, before any mesh is built.

A mesh for every candidate metric would be slow, so a stand-in proposes one: a plane, which the
penalty leaves free, plus a Gaussian process with a Matérn 3/2 kernel and a length for each feature.
The lengths maximise the restricted likelihood (Patterson and Thompson, 1971). Patches of
neighbouring points are taken to be independent, so the cost is linear in the number of points.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr
from scipy.optimize import minimize

from htvopt._arrays import Floats, Indices
from htvopt.estimators.features import Sample, detrended
from htvopt.solvers.linear.threads import serial_blas

_MOST_POINTS, _PATCH = 8_000, 140
_CLIPPED = 0.02  # at each end of the residuals, lest a few blunders set the lengths
# The largest ratio of two factors, and of the greatest to the next, so that the rest keep theirs.
_WIDEST, _WIDEST_STEP = 300.0, 100.0
# The prior standard deviation of a log length about their mean. At 2, few rows mislead it.
_SPREAD = 0.6
# Where the search begins, and its bounds: the inverse lengths, and the noise over the signal.
_FIRST_RATE, _RATES = 0.7, (7e-3, 4e2)
_FIRST_NOISE, _NOISES = 0.3, (6e-6, 4e2)
_SHARES_OF_NOISE = (1e-3, 1e6)  # for weights, so that every patch can be factored
_LEAP = 12.0  # the factor by which a length is cut to look for finer detail
_ROUGHLY = {"ftol": 1e-4, "gtol": 0.2, "maxiter": 30}
_EXACT = 1e-9  # residuals, in standard deviations of y, up to which a plane has left nothing


class Survey(NamedTuple):
    factors: Floats
    """The inverse lengths along the standardised features, scaled to a geometric mean of 1."""
    freedom: float
    """The stand-in's degrees of freedom."""
    points: int
    """The number of points that it was fitted to."""
    left: float
    """Its leave-one-out squared error, over the plane's mean squared residual."""


class _Points(NamedTuple):
    Z: Floats
    columns: Floats
    """An orthonormal basis of the planes, and last what they leave of y."""
    noises: Floats
    """Each point's variance, beside a typical one's."""


def survey(sample: Sample) -> Survey:
    """Fit the stand-in to two or more features that are independent."""
    Z, residuals, weights = detrended(sample, _MOST_POINTS)
    n, dim = Z.shape
    clipped = residuals.clip(*np.quantile(residuals, (_CLIPPED, 1 - _CLIPPED)))
    columns, sizes = qr(np.column_stack([Z, np.ones(n), clipped]), mode="economic")
    if n <= 2 * (dim + 1) or abs(sizes[-1, -1]) <= _EXACT * np.sqrt(n) * sample.y.std():
        return Survey(np.ones(dim), dim + 1, n, 1.0)
    data = _Points(Z, columns, np.clip(np.median(weights) / weights, *_SHARES_OF_NOISE))
    with serial_blas():
        process, logs, cost = _descend(data, np.log([*[_FIRST_RATE] * dim, _FIRST_NOISE]))
        # From long lengths fine detail looks like noise, and no slope leads to it.
        costs = [(_Process(data, leap).cost(leap), leap) for leap in _leaps(logs, n)]
        least, leap = min(costs, key=lambda each: each[0])
        if least < cost:
            process, logs, _ = _descend(data, leap)
        freedom, left = process.summary(logs)
    rates = np.minimum(logs[:-1], np.sort(logs[:-1])[-2] + np.log(_WIDEST_STEP))
    rates = np.maximum(rates, rates.max() - np.log(_WIDEST))
    return Survey(np.exp(rates - rates.mean()), freedom, n, left)


def _descend(data: _Points, logs: Floats) -> tuple["_Process", Floats, float]:
    """The nearest minimum of the cost."""
    bounds = np.log([*[_RATES] * (len(logs) - 1), _NOISES])
    for _ in range(1 if len(data.Z) <= _PATCH else 2):  # the lengths tell who the neighbours are
        process = _Process(data, logs)
        found = minimize(process, logs, jac=True, bounds=bounds, options=_ROUGHLY)
        logs = found.x
    return process, logs, found.fun


def _leaps(logs: Floats, n_points: int) -> list[Floats]:
    """Other places to begin: with one length much shorter, or all as short as the spacing."""
    dim = len(logs) - 1
    rates, noise = np.exp(logs[:-1]).clip(_FIRST_RATE / 2), min(np.exp(logs[-1]), _FIRST_NOISE)
    leaps = np.where(np.eye(dim), _LEAP * rates.clip(1), rates)
    spacing = np.sqrt(12) / n_points ** (1 / dim)  # of an even scatter
    leaps = np.vstack([leaps, np.full(dim, 1 / spacing)]).clip(*_RATES)
    return [np.log([*each, noise]) for each in leaps]


def _patches(Z: Floats) -> list[Indices]:
    """The rows in small groups, by halving along the widest axis."""
    if len(Z) <= _PATCH:
        return [np.arange(len(Z))]
    widest = Z.std(axis=0).round(6).argmax()  # at first all are equal, but for their last digits
    halves = np.array_split(np.argsort(Z[:, widest], kind="stable"), 2)
    return [half[rows] for half in halves for rows in _patches(Z[half])]


class _Process:
    """The stand-in as a function of `logs`: those of its inverse lengths, and then of its noise."""

    def __init__(self, data: _Points, logs: Floats) -> None:
        """The patches suit these first lengths, and stay."""
        (n, dim), patches = data.Z.shape, _patches(data.Z * np.exp(logs[:-1]))
        self._n, self._spare = n, n - dim - 1
        self._columns = [data.columns[rows] for rows in patches]
        self._noises = [data.noises[rows] for rows in patches]
        self._squares = [
            np.square(Z[:, :, None] - Z[:, None, :]).reshape(dim, -1)
            for Z in (data.Z[rows].T for rows in patches)
        ]

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        """`cost` and its gradient."""
        cost, _, solved = self._solve(logs)
        slopes = np.zeros(len(logs))
        for (inverse, basis, decay), squares, noises in zip(
            solved, self._squares, self._noises, strict=True
        ):
            pull = inverse - basis @ basis.T
            slopes[:-1] -= 3 * np.exp(2 * logs[:-1]) * (squares @ (pull.ravel() * decay))
            slopes[-1] += np.exp(logs[-1]) * noises @ pull.diagonal()
        slopes[:-1] += 2 * (logs[:-1] - logs[:-1].mean()) / _SPREAD**2
        return cost, slopes

    def cost(self, logs: Floats) -> float:
        """-2 log of the posterior density, at the likeliest variance of the signal."""
        return self._solve(logs)[0]

    def summary(self, logs: Floats) -> tuple[float, float]:
        """The degrees of freedom, and the share of the plane's error that is left."""
        _, variance, solved = self._solve(logs)
        basis = np.vstack([each[1] for each in solved])
        diagonal = np.concatenate([each[0].diagonal() for each in solved])
        precision = diagonal - np.square(basis[:, :-1]).sum(axis=1)
        freedom = self._n - np.exp(logs[-1]) * np.concatenate(self._noises) @ precision
        missed = variance * np.square(basis[:, -1] / precision).sum()
        return float(freedom), float(missed)

    def _solve(self, logs: Floats) -> tuple[float, float, list[tuple[Floats, Floats, Floats]]]:
        """The cost and the signal's variance; and for each patch K^-1, U and exp(-distance).

        U is K^-1 times the plane's columns and then y, made orthonormal under K. Its last column
        is scaled so that the cost has the gradient K^-1 - U U' with respect to K.
        """
        cost = np.square((logs[:-1] - logs[:-1].mean()) / _SPREAD).sum()
        gram, solved = np.zeros((len(logs) + 1,) * 2), []
        for columns, squares, noises in zip(
            self._columns, self._squares, self._noises, strict=True
        ):
            distance = np.sqrt(3 * np.exp(2 * logs[:-1]) @ squares)
            decay = np.exp(-distance)
            kernel = ((1 + distance) * decay).reshape(len(columns), -1)
            kernel.flat[:: len(columns) + 1] += np.exp(logs[-1]) * noises
            factor = lapack.dpotrf(kernel.T, lower=True, overwrite_a=True)[0]
            cost += 2 * np.log(factor.diagonal()).sum()
            lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
            inverse = lower + lower.T
            inverse.flat[:: len(columns) + 1] /= 2
            solved.append((inverse, inverse @ columns, decay))
            gram += columns.T @ solved[-1][1]
        root = np.linalg.cholesky(gram)
        variance = root[-1, -1] ** 2 / self._spare
        cost += 2 * np.log(root.diagonal()[:-1]).sum() + self._spare * np.log(root[-1, -1] ** 2)
        turn = np.linalg.inv(root).T
        turn[:, -1] *= np.sqrt(self._spare)
        return cost, variance, [(each, basis @ turn, decay) for each, basis, decay in solved]
