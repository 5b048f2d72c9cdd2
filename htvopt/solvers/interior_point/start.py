"""The first iterate: a smoothing least-squares fit, with multipliers that match its residuals."""

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.interior_point.barrier import Iterate, Newton
from htvopt.solvers.interior_point.secants import first_secants
from htvopt.solvers.interior_point.stack import Stack
from htvopt.terms.model import Model

# These were tuned for the fewest iterations on terrain, housing and power-plant meshes.
_RESIDUAL = 0.2  # a typical one, as a share of the data's range
_CREASE = 1e-3  # a typical one, likewise
_EQUALITY = 1e3  # times as stiff as the data
_VIOLATION = 0.1  # the weight of a broken inequality in the first barrier, beside the data's
_WIDE = 1e3  # times the barrier, where the optimum can lie far from a least-squares fit
_STEEPEST = 100  # times a typical slope, beyond which the middle of a box is no place to start
_LEAST_BARRIER = 1e-24  # of the data's energy, so that an exact fit still has an interior


class Scales:
    """The curvature that each loss would have if it were quadratic, and its mean at a vertex."""

    @np.errstate(all="ignore")
    def __init__(self, model: Model, stack: Stack) -> None:
        self._n, self._norms = model.n, stack.norms[stack.losses]
        self.reach = _RESIDUAL * (model.spread or model.unit) * stack.norms
        first_secants(stack, self.reach)
        width = (stack.upper - stack.lower)[stack.losses]
        inverse = stack.inverse_curvature[stack.losses]
        # The end of a loss's domain is a constraint, and no datum.
        self._inverse = np.where(np.isinf(width) & (inverse == 0), np.inf, inverse)
        self._per_unit = _RESIDUAL * self._norms / width
        self._unit, self.of_losses = model.unit, self._curvatures(model.unit)
        self.stiffness = self._mean(self.of_losses)

    def stiffness_at(self, unit: float) -> float:
        """For residuals on that scale, which after a blunder is not the range of the data."""
        return self.stiffness if unit == self._unit else self._mean(self._curvatures(unit))

    def _curvatures(self, unit: float) -> Floats:
        return 1 / (self._inverse + unit * self._per_unit)

    def _mean(self, curvatures: Floats) -> float:
        return float(np.sum(curvatures * self._norms**2)) / self._n or 1.0


def cold_start(
    model: Model, stack: Stack, newton: Newton, scales: Scales, stiffest: float
) -> Iterate:
    norms, stiffness = stack.norms, scales.stiffness
    live = stack.lower < stack.upper
    below, above = present = np.isfinite([stack.lower, stack.upper]) & live
    boxed = below & above
    radius = np.where(boxed, (stack.upper - stack.lower) / 2, 0.0)
    first_secants(stack, scales.reach)

    D = np.where(
        boxed, radius / (_CREASE * norms * model.unit), np.where(below | above, 0.0, np.inf)
    )
    D = 1 / (stack.inverse_curvature + 1 / D)
    D[np.isinf(D)] = (_EQUALITY * stiffness / norms**2)[np.isinf(D)]
    D *= live
    for cone, place in stack.cones:
        D[place] = cone.first_weights(_CREASE * norms[place] * model.unit)
    D = np.minimum(D, stiffest * stiffness / norms**2)
    D[stack.losses] = scales.of_losses
    newton.factor(D)
    c, misfit = np.zeros(model.n), -stack.b
    for _ in range(2):  # the second pass refines, so that exact fits end here
        c += newton.step(np.zeros(len(D)), D * misfit)[0]
        misfit = stack.products.times(c) - stack.b
    u = D * misfit

    costs = radius * np.abs(misfit)
    costs[stack.losses] = scales.of_losses * misfit[stack.losses] ** 2 / 2
    one_sided = np.where(below & ~above, 1.0, np.where(above & ~below, -1.0, 0.0))
    is_limit = (one_sided != 0) & (stack.inverse_curvature == 0)
    broken = (np.maximum(one_sided * misfit, 0) / norms)[is_limit]
    energy = costs.sum() + _VIOLATION * stiffness * np.sum(broken**2)
    energy += sum(cone.energy(misfit[at], _VIOLATION * stiffness) for cone, at in stack.cones)
    count = live.sum() + sum(cone.degree for cone, _ in stack.cones)
    mu = max(energy / count, _LEAST_BARRIER * stiffness * model.unit**2)
    has_limits = is_limit.any() or any(cone.is_constraint for cone, _ in stack.cones)
    if has_limits or any(term.loss.classifies and not term.arcs() for term in model.observations):
        mu *= _WIDE

    for arc, place in stack.arcs:  # no nearer to a limit of its slope than halfway from its centre
        centre = arc.jet(arc.centre).slope - arc.offset
        inner = (stack.lower[place] + centre) / 2, (stack.upper[place] + centre) / 2
        u[place] = np.where(boxed[place], u[place], np.clip(u[place], *inner))
    middle = np.where(boxed, (stack.lower + stack.upper) / 2, 0.0)
    steepest = _STEEPEST * np.sqrt(mu * stiffness) / norms
    middle = np.clip(middle, -steepest, steepest)
    inner = (stack.lower + middle) / 2, (stack.upper + middle) / 2
    u = np.where(boxed, np.clip(middle + u, *inner), np.clip(u, stack.lower, stack.upper))
    u += one_sided * mu / np.maximum(np.abs(misfit), np.sqrt(mu / stiffness) * norms)
    cones = []
    for cone, place in stack.cones:
        u[place], s, z = cone.start(misfit[place], (D * misfit)[place], mu)
        cones.append((s, z))
    slack = np.where(present, [u - stack.lower, stack.upper - u], 1.0)
    excess = np.where(boxed, misfit - stack.inverse_curvature * u, 0.0)
    z = present * (mu / slack + np.maximum([-excess, excess], 0.0))
    return Iterate(c, u, slack, z, np.zeros(model.n), tuple(cones))
