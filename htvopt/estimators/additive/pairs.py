"""A score test of every pair of features, from three matrix products."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from htvopt._arrays import Floats
from htvopt.estimators.additive.basis import TermBasis
from htvopt.estimators.additive.evidence import Evidence

# The variances that an interaction might have, as multiples of the noise's.
_VARIANCES = (0.03, 0.3, 3.0)
_CHUNK = 4_096  # rows


def pair_support(fit: Evidence, coarse: Sequence[TermBasis], X: Floats) -> Floats:
    """For each two of the curves `coarse`, the log Bayes factor of adding their surface to a fit.

    The surface is spanned by the products of the curves' modes, which are taken as uncorrelated.
    """
    weights, (first, second, _) = fit.working.weights, fit.slopes
    maps = [block.sample(X) for block in coarse]
    shapes = []
    for block, H in zip(coarse, maps, strict=True):
        Z = block.modes.shapes
        shapes.append(Z @ np.linalg.eigh(Z.T @ (H.T @ (sparse.diags_array(weights) @ H) @ Z))[1])
    starts = np.cumsum([0, *(Z.shape[1] for Z in shapes)])
    factors = np.array([first, second, first**2 / fit.dispersion]) * weights
    scores, expected, observed = sums = np.zeros((3, starts[-1], starts[-1]))
    for start in range(0, len(X), _CHUNK):
        rows = slice(start, start + _CHUNK)
        modes = np.hstack([H[rows] @ Z for H, Z in zip(maps, shapes, strict=True)])
        for total, factor, values in zip(sums, factors, (modes, modes**2, modes**2), strict=True):
            total += values.T @ (factor[rows, None] * values) / fit.dispersion
    # Where the noise is larger than elsewhere, a large score means less.
    squares = scores**2 * expected / np.maximum(np.maximum(expected, observed), 1e-300)
    noise = fit.dispersion * weights.sum() / factors[1].sum()
    factors_by_variance = []
    for variance in noise * np.array(_VARIANCES):
        each = squares * variance / (1 + variance * expected) - np.log1p(variance * expected)
        by_pair = np.add.reduceat(np.add.reduceat(each, starts[:-1], 0), starts[:-1], 1)
        factors_by_variance.append(by_pair / 2)
    return logsumexp(factors_by_variance, axis=0) - np.log(len(_VARIANCES))
