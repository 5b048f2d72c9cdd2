"""The chosen terms as one `Problem`, and its solution as terms again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from htvopt import constraints, penalties
from htvopt._arrays import Floats, Indices, Sparse
from htvopt.estimators.additive.axes import Feature
from htvopt.estimators.additive.basis import forward_map
from htvopt.estimators.additive.evidence import LEVEL_PRECISION
from htvopt.estimators.additive.growth import Growth
from htvopt.estimators.additive.monotone import Monotone
from htvopt.estimators.additive.tuning import Strength
from htvopt.prediction.additive import Term
from htvopt.problem import Problem

_PIN = 1e2  # how much more firmly a term's means are held at zero than all the rows could move them


class Statement:
    """minimise  sum_m w_m E((H c)_m, y_m) + lam ||L c||_1 + ||A c||^2 / 2.

    c is the intercept, then each term's vertex values, then the helpers of `Monotone`. H has the
    terms' maps side by side. L and A are block-diagonal: each term's weighted HTV, and the rows
    that shrink and centre it.
    """

    def __init__(self, growth: Growth, kept: Indices, strength: Strength, signs: Floats) -> None:
        fit, working = growth.fit, growth.fit.working
        self._features = growth.features
        self._blocks = [fit.blocks[k] for k in kept]
        self._starts = np.cumsum([1, *(block.size for block in self._blocks)])
        self._monotone = Monotone(self._blocks, self._starts, signs)
        self._working = working
        helpers = sparse.csr_array((len(working.y), self._monotone.n_helpers))
        self._H = forward_map([*(fit.maps[k] for k in kept), helpers], len(working.y))

        pin = _PIN * np.sum(working.weights * fit.slopes.second)
        # Only where all labels agree, or all counts are 0, does the intercept need holding.
        is_unbounded = not np.ptp(working.y) and (working.loss.link == "logit" or not working.y[0])
        creases, squares = [np.zeros((0, 1))], [np.sqrt([[LEVEL_PRECISION * is_unbounded]])]
        weights = fit.weights
        for k, block in zip(kept, self._blocks, strict=True):
            size, bend = weights[block.key]
            factor = strength.surfaces if len(block.axes) > 1 else strength.curves
            # The HTV's weight is the typical gradient of the surrogate's penalty at a crease.
            variances = (fit.leverages / fit.precisions)[fit.owners == k]
            lam = bend * np.sqrt(factor * block.modes.multipliers @ variances)
            creases.append(fit.dispersion * lam * block.creases)
            shrink = fit.dispersion * factor * size
            rows = np.sqrt(np.where(block.own, shrink, pin + shrink))
            squares.append(sparse.diags_array(rows) @ block.contrasts)
        n_helpers = self._monotone.n_helpers
        creases.append(np.zeros((0, n_helpers)))
        squares.append(np.sqrt(fit.dispersion * LEVEL_PRECISION) * sparse.eye_array(n_helpers))
        self._L, self._A = _block_diagonal(creases), _block_diagonal(squares)

    def problem(self, lam: float) -> Problem:
        working, rises = self._working, self._monotone.rises
        L = self._L if self._L.shape[0] else np.zeros((1, self._L.shape[1]))
        return Problem(
            working.y,
            L,
            lam,
            H=self._H,
            loss=working.loss,
            weights=working.weights,
            constraints=[] if rises is None else [constraints.linear(rises, 0, None)],
            penalties=[penalties.Quadratic(self._A, 1.0)],
        )

    def terms(self, c: Floats, unit: float) -> tuple[float, list[Term]]:
        """The intercept and the terms of `unit * c`, each with mean zero over the training rows."""
        intercept, *parts, _ = np.split(unit * self._monotone.mended(c), self._starts)
        terms = {(j,): _flat_curve(j, feature) for j, feature in enumerate(self._features)}
        weights = self._working.weights
        _, *all_shares, _ = np.split(self._H.T @ weights / weights.sum(), self._starts)
        for block, shares, values in zip(self._blocks, all_shares, parts, strict=True):
            features, mean = block.key.features, shares @ values
            intercept += mean
            if block.key.gaps:  # these come after the curves, and join them
                (present, absent), curve = values - mean, terms[features]
                terms[features] = replace(
                    curve, values=curve.values + present, missing=curve.missing + float(absent)
                )
            else:
                has_gaps = any(self._features[j].has_gaps for j in features)
                terms[features] = Term(
                    features,
                    tuple(axis.knots for axis in block.axes),
                    (values - mean).reshape(block.shape),
                    shares.reshape(block.shape),
                    float(-mean) if has_gaps else 0.0,
                )
        return float(intercept[0]), list(terms.values())


def _flat_curve(j: int, feature: Feature) -> Term:
    """The curve of a feature that does not vary."""
    value = feature.values[0] if len(feature.values) else 0.0
    knots = np.array([value, value + max(1.0, 1e-6 * abs(value))])
    return Term((j,), (knots,), np.zeros(2), np.array([1.0, 0.0]))


def _block_diagonal(blocks: Sequence[Floats | Sparse]) -> Sparse:
    return sparse.block_diag(list(map(sparse.csr_array, blocks)), format="csr")
