"""One step. Its Newton equations reduce to one vertex-sized system A' D A dc = -A' (u + du).

Steps are Mehrotra's predictor-corrector with Gondzio's centrality corrections, and have separate
lengths for the primal and the dual. mu is the mean of the products slack * z.

References:
    Mehrotra (1992), On the implementation of a primal-dual interior point method.
    Gondzio (1996), Multiple centrality corrections in a primal-dual method for linear programming.
"""

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.solvers.interior_point.barrier import Iterate, Linearisation, Newton, Step
from htvopt.solvers.interior_point.conic_step import ConicLinearisation
from htvopt.solvers.interior_point.secants import fit_secants
from htvopt.solvers.interior_point.stack import Stack
from htvopt.solvers.interior_point.start import Scales
from htvopt.terms.model import Model

_TO_BOUNDARY = 0.998  # of the longest step
_LEAST_CENTRING = 1e-6  # Mehrotra's sigma, at least
_LONG_STEP = 0.9  # which needs no correction
_HOPED, _WORTHWHILE = 0.5, 0.01  # the gain in length that a correction aims at, and must reach
# An inaccurate step is taken again with this much more damping, until `stiffest` is this low.
_MORE_DAMPING, _MOST_DAMPED = 30, 1e3
_ACCURATE = 1 / 3  # of the dual residual A'u: a step that leaves less is good enough
_RESIDUAL_ROUNDING = 80 * EPSILON  # of the summands of A'u


class Stepper:
    """Steps at one lam, by one way of solving Newton's equations.

    No row may be stiffer than `stiffest` times the data, or the factorisation would round the data
    away. The damping that enforces this is proximal: it shortens steps and leaves the optimum.
    """

    def __init__(
        self,
        model: Model,
        stack: Stack,
        scales: Scales,
        newton: Newton,
        stiffest: float,
        corrections: int,
    ) -> None:
        self._model, self._stack, self._scales, self._newton = model, stack, scales, newton
        self._stiffest, self._limit, self._corrections = stiffest, stiffest, corrections
        self._unit = 0.0
        self._squares = stack.norms**2
        self._live = (stack.lower < stack.upper).astype(float)
        self._present = np.isfinite([stack.lower, stack.upper]) * self._live
        self._sides = max(self._present.sum() + sum(cone.degree for cone, _ in stack.cones), 1.0)
        self._linearised = ConicLinearisation if stack.cones else Linearisation

    def __call__(self, x: Iterate, values: Floats, total: float) -> Iterate:
        """The iterate after x, at which A c has these `values` and the products this `total`."""
        stack = self._stack
        if stack.arcs:
            x = fit_secants(stack, x, values, self._scales.reach)
            total = x.complementarity
        unit = self._model.resolved_range(x.c)
        if unit < self._unit:  # c has come back from a blunder, and with it the lost accuracy
            self._stiffest = min(self._stiffest * self._unit / unit, self._limit)
        self._unit = unit
        stiffness = self._scales.stiffness_at(self._unit)
        errors = values - stack.b
        while True:
            damping = self._squares / (stiffness * self._stiffest)
            here = self._linearised(
                stack, self._newton, x, errors, damping, self._live, self._present
            )
            self._newton.factor(here.D)
            step = here.solve(here.predictor)
            if self._stiffest <= _MOST_DAMPED or self._is_accurate(x, step, total):
                break
            self._stiffest /= _MORE_DAMPING
        if total > 0:
            sigma = min(here.reachable(step, total) / total, 1.0) ** 3
            sigma = max(sigma, _LEAST_CENTRING)
            step = self._centred(here, step, sigma * total / self._sides)
        primal, dual = min(_TO_BOUNDARY * step.primal, 1.0), min(_TO_BOUNDARY * step.dual, 1.0)
        return here.advance(step, primal, dual)

    def balance(self, r: Floats) -> Floats:
        """A change in the terms' multipliers that cancels r, from the last factorisation."""
        return np.concatenate(self._stack.scatter(self._stack.folded(self._newton.balance(r))))

    def _centred(self, here: Linearisation, predicted: Step, mu: float) -> Step:
        """From the step that aims at products of 0 to one that keeps them all near mu."""
        step = here.solve(here.corrector(predicted, mu))
        for _ in range(self._corrections):
            if min(step.primal, step.dual) > _LONG_STEP:
                break
            lengths = min(step.primal + _HOPED, 1.0), min(step.dual + _HOPED, 1.0)
            corrected = here.solve(here.recentring(step, *lengths, mu))
            if _length(corrected) < _length(step) + _WORTHWHILE:
                break
            step = corrected
        return step

    def _is_accurate(self, x: Iterate, step: Step, total: float) -> bool:
        """Whether the step would bring A'u down, or at least to where it does not matter."""
        residual = self._stack.products.transposed_times
        left = np.abs(residual(x.u, step.u)).sum()
        if left * max(x.c.max() - x.c.min(), self._unit) < total:
            return True
        rounding = _RESIDUAL_ROUNDING * np.sum(self._stack.norms * np.abs(x.u))
        return left < max(rounding, _ACCURATE * np.abs(residual(x.u)).sum())


def _length(step: Step) -> float:
    return min(step.primal, 1.0) + min(step.dual, 1.0)
