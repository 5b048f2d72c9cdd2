"""The first iterate: a smoothing least-squares fit, with multipliers that match its residuals."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.interior_point.barrier import Iterate
from htvopt.solvers.interior_point.stack import Stack
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.misfits import SmoothMisfit
from htvopt.terms.model import Model

# These were tuned for the fewest iterations on terrain, housing and power-plant meshes.
_RESIDUAL = 0.2  # a typical one, as a share of the data's range
_CREASE = 1e-3  # a typical one, likewise
_EQUALITY = 1e3  # times as stiff as the data
_VIOLATION = 0.1  # the weight of a broken inequality in the first barrier, beside the data's
_WIDE = 1e3  # times the barrier, where the optimum can lie far from a least-squares fit
_LEAST_BARRIER = 1e-24  # of the data's energy, so that an exact fit still has an interior
_FLAT = 1e-12  # of a secant's curvature: any less says nothing of a smooth loss's scale
_HALVINGS = 30  # of a first fit that overshoots a smooth loss


class Scales(NamedTuple):
    """The curvature that each loss would have if it were quadratic, and its mean at a vertex."""

    of_losses: Floats
    stiffness: float
    unit: float  # of c

    @classmethod
    def of(cls, model: Model, stack: Stack) -> "Scales":
        width, norms = (stack.upper - stack.lower)[stack.losses], stack.norms[stack.losses]
        inverse_curvature = stack.inverse_curvature.copy()
        for term, place in stack.smooth:
            inverse_curvature[place] = _first_inverse_curvature(term, model.spread)
        with np.errstate(divide="ignore"):
            weights = 1 / (inverse_curvature[stack.losses] + _RESIDUAL * model.unit * norms / width)
        return cls(weights, float(np.sum(weights * norms**2)) / model.n or 1.0, model.unit)


def cold_start(
    model: Model,
    stack: Stack,
    newton: NormalEquations | AugmentedSystem,
    scales: Scales,
    stiffest: float,
) -> Iterate:
    norms, stiffness = stack.norms, scales.stiffness
    live = stack.lower < stack.upper
    below, above = present = np.isfinite([stack.lower, stack.upper]) & live
    boxed = below & above
    radius = np.where(boxed, (stack.upper - stack.lower) / 2, 0.0)
    for term, place in stack.smooth:
        stack.b[place], stack.inverse_curvature[place] = (
            term.start,
            _first_inverse_curvature(term, model.spread),
        )

    D = np.where(
        boxed, radius / (_CREASE * norms * model.unit), np.where(below | above, 0.0, np.inf)
    )
    D = 1 / (stack.inverse_curvature + 1 / D)
    D[np.isinf(D)] = (_EQUALITY * stiffness / norms**2)[np.isinf(D)]
    D = np.minimum(D, stiffest * stiffness / norms**2) * live
    D[stack.losses] = scales.of_losses
    newton.factor(D)
    c, misfit = np.zeros(model.n), -stack.b
    for _ in range(2):  # the second pass refines, so that exact fits end here
        c += newton.step(np.zeros(len(D)), D * misfit)[0]
        misfit = stack.products.times(c) - stack.b
    u = D * misfit
    if stack.smooth:
        c = _moderated(stack, c)
        misfit = stack.products.times(c) - stack.b

    costs = radius * np.abs(misfit)
    costs[stack.losses] = scales.of_losses * misfit[stack.losses] ** 2 / 2
    one_sided = np.where(below & ~above, 1.0, np.where(above & ~below, -1.0, 0.0))
    broken = (np.maximum(one_sided * misfit, 0) / norms)[stack.constraints]
    energy = costs.sum() + _VIOLATION * stiffness * np.sum(broken**2)
    mu = max(energy / live.sum(), _LEAST_BARRIER * stiffness * model.unit**2)
    if one_sided[stack.constraints].any() or any(
        term.loss.classifies and term.is_nonnegative for term in model.observations
    ):
        mu *= _WIDE

    middle = np.where(boxed, (stack.lower + stack.upper) / 2, 0.0)
    u = np.where(
        boxed, middle + np.clip(u, -radius / 2, radius / 2), np.clip(u, stack.lower, stack.upper)
    )
    u += one_sided * mu / np.maximum(np.abs(misfit), np.sqrt(mu / stiffness) * norms)
    slack = np.where(present, [u - stack.lower, stack.upper - u], 1.0)
    excess = np.where(boxed, misfit - stack.inverse_curvature * u, 0.0)
    z = present * (mu / slack + np.maximum([-excess, excess], 0.0))
    return Iterate(c, u, slack, z, np.zeros(model.n))


def _first_inverse_curvature(term: SmoothMisfit, spread: float) -> Floats:
    """That at the loss's start, or that of a secant if the loss is flat just there, as p^4 is."""
    inverse_curvature, reach = (
        term.inverse_curvature(term.start),
        _RESIDUAL * spread * term.rows.norms,
    )
    with np.errstate(all="ignore"):
        secant = (
            2
            * reach
            / (term.subgradient(term.start + reach) - term.subgradient(term.start - reach))
        )
        return np.where(
            (secant > 0) & (secant < _FLAT * inverse_curvature), secant, inverse_curvature
        )


def _moderated(stack: Stack, c: Floats) -> Floats:
    """The fit, drawn towards a constant until no smooth loss has exploded or left its domain."""

    def total(c: Floats) -> float:
        values = stack.products.times(c)
        total = sum(term.costs(values[place]).sum() for term, place in stack.smooth)
        return total if np.isfinite(total) else np.inf

    level = min(np.zeros(len(c)), np.full(len(c), c.mean()), key=total)
    fits, most = (level + (c - level) / 2**k for k in range(_HALVINGS)), total(level)
    return next((fit for fit in fits if total(fit) <= most), level)
