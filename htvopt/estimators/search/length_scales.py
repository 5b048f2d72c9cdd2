"""How quickly y bends along each feature, and how much detail it has, before any mesh is built.

A surrogate tells: a plane, which the penalty leaves free, plus a Gaussian process with a Matérn 3/2
kernel. Its lengths maximise the restricted likelihood (Patterson and Thompson, 1971). Patches of
neighbouring sites are taken to be independent, so the cost is linear in their number.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr
from scipy.optimize import minimize
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices
from htvopt.estimators.data.sample import Sample, distinct_rows, spread, standardised
from htvopt.estimators.search.constants import CONSTANTS
from htvopt.losses import Loss

_ROUGHLY = {"ftol": 1e-4, "gtol": 0.2, "maxiter": 30}


class LengthScales(NamedTuple):
    factors: Floats
    """The inverse lengths along the standardised features, scaled to a geometric mean of 1."""
    degrees_of_freedom: float
    n_sites: int


def length_scales(sample: Sample, loss: Loss) -> LengthScales:
    """Fit the surrogate to the sites, or to a random choice of them."""
    Z = standardised(sample.X, sample.weights)
    sites = sample._replace(X=Z).averaged(*distinct_rows(Z))
    chosen = np.random.default_rng(0).permutation(len(sites.y))[: CONSTANTS.surrogate_points]
    Z, y, weights = some = sites.take(chosen)
    if loss.is_least_squares:
        return LengthScales(*_fitted(some), len(sites.y))
    # Hampel's filter, lest blunders that the loss ignores pass for noise. The first lengths tell
    # better who the neighbours are.
    (neighbours, spreads), factors = CONSTANTS.hampel, np.ones(Z.shape[1])
    for _ in range(2):
        near = KDTree(Z * factors).query(Z * factors, range(1, min(neighbours, len(y)) + 1))[1]
        usual = np.median(y[near], axis=1)
        reach = spreads * spread(y - usual, weights)
        factors, freedom = _fitted(some._replace(y=y.clip(usual - reach, usual + reach)))
    return LengthScales(factors, freedom, len(sites.y))


def _fitted(sites: Sample) -> tuple[Floats, float]:
    (Z, y, weights), (n, dim) = sites, sites.X.shape
    y = y - y[0]
    columns, sizes = qr(np.column_stack([Z, np.ones(n), y]), mode="economic")
    if n <= 2 * (dim + 1) or abs(sizes[-1, -1]) <= 1e-9 * np.linalg.norm(y):  # a plane will do
        return np.ones(dim), dim + 1
    data = Sample(Z, columns, np.clip(weights / np.median(weights), 1e-6, 1e3))
    least, start, most = np.log([*[CONSTANTS.inverse_lengths] * dim, CONSTANTS.noises]).T

    def descend(logs: Floats) -> tuple[Surrogate, Floats, float]:
        for _ in range(1 + (n > CONSTANTS.patch_points)):  # the lengths tell who the neighbours are
            surrogate, bounds = Surrogate(data, logs), np.column_stack([least, most])
            found = minimize(surrogate, logs, jac=True, bounds=bounds, options=_ROUGHLY)
            logs = found.x
        return surrogate, logs, found.fun

    surrogate, logs, cost = descend(start)
    # From long lengths fine detail looks like noise, and no slope leads to it. So try each length
    # much shorter, and all as short as the spacing of an even scatter.
    near = np.append(np.maximum(logs, start)[:-1], min(logs[-1], start[-1]))
    spaced = np.append(np.full(dim, np.log(n) / dim - np.log(12) / 2), near[-1])
    restarts = np.vstack([near + np.log(CONSTANTS.restart) * np.eye(dim, dim + 1), spaced])
    costs = [Surrogate(data, each).solve(each)[0] for each in restarts]
    if min(costs) < cost:
        surrogate, logs, _ = descend(restarts[np.argmin(costs)].clip(least, most))
    rates = np.maximum(logs[:-1], logs[:-1].max() - np.log(CONSTANTS.widest_metric))
    return np.exp(rates - rates.mean()), surrogate.degrees_of_freedom(logs)


class Surrogate:
    """The cost of `logs`, which are those of the inverse lengths and then of the noise.

    `data.y` is an orthonormal basis of the planes, and last what they leave of y. The patches suit
    the first lengths, and stay.
    """

    def __init__(self, data: Sample, logs: Floats) -> None:
        self._n, self._patches = len(data.X), []
        for Z, columns, weights in map(data.take, _patches(data.X * np.exp(logs[:-1]))):
            squares = np.square(Z.T[:, :, None] - Z.T[:, None, :]).reshape(Z.shape[1], -1)
            self._patches.append((squares, columns, 1 / weights))

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        """The cost and its gradient."""
        cost, solved = self.solve(logs)
        slopes = np.append(2 * (logs[:-1] - logs[:-1].mean()) / CONSTANTS.prior_spread**2, 0.0)
        for (inverse, U, decay), (squares, _, noises) in zip(solved, self._patches, strict=True):
            by_entry = inverse - U @ U.T
            slopes[:-1] -= 3 * np.exp(2 * logs[:-1]) * (squares @ (by_entry.ravel() * decay))
            slopes[-1] += np.exp(logs[-1]) * noises @ by_entry.diagonal()
        return cost, slopes

    def degrees_of_freedom(self, logs: Floats) -> float:
        """The trace of the map from y to its fit."""
        pairs = zip(self.solve(logs)[1], self._patches, strict=True)
        left = sum(v @ (inv.diagonal() - (U[:, :-1] ** 2).sum(1)) for (inv, U, _), (*_, v) in pairs)
        return float(self._n - np.exp(logs[-1]) * left)

    def solve(self, logs: Floats) -> tuple[float, list[tuple[Floats, Floats, Floats]]]:
        """-2 log of the posterior density; and for each patch K^-1, U and exp(-distance).

        U is K^-1 times the planes and then y, made orthonormal under K. Its last column is scaled
        so that the cost has the gradient K^-1 - U U' with respect to K.
        """
        cost = np.square((logs[:-1] - logs[:-1].mean()) / CONSTANTS.prior_spread).sum()
        gram, solved, spare = np.zeros((len(logs) + 1,) * 2), [], self._n - len(logs)
        for squares, columns, noises in self._patches:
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
        cost += 2 * np.log(root.diagonal()[:-1]).sum() + spare * np.log(root[-1, -1] ** 2)
        turn = np.linalg.inv(root).T
        turn[:, -1] *= np.sqrt(spare)
        return cost, [(inverse, basis @ turn, decay) for inverse, basis, decay in solved]


def _patches(Z: Floats) -> list[Indices]:
    """The rows in small groups, by halving along the widest axis."""
    if len(Z) <= CONSTANTS.patch_points:
        return [np.arange(len(Z))]
    widest = Z.std(axis=0).round(6).argmax()  # at first all are equal, but for their last digits
    halves = np.array_split(np.argsort(Z[:, widest], kind="stable"), 2)
    return [half[rows] for half in halves for rows in _patches(Z[half])]
