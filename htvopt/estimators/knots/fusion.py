"""Flatten the creases that the data do not support, so that several triangles make one piece.

Planes that meet in a ring of creases fit together only if the vertices are in the right places, so
the vertices keep moving while the creases are stiffened.
"""

from collections.abc import Callable

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt.estimators.knots.edits import removals
from htvopt.estimators.knots.energy import Energy
from htvopt.estimators.knots.moves import GaussNewtonSystem, crease_rates, move
from htvopt.estimators.knots.surface import Surface

# A crease is kept if its chi-squared passes the first (p = 0.005), and if flattening every crease
# at its cost would raise the variance of the residuals by the second. With very many rows, even a
# roof's sag is significant.
_SIGNIFICANT, _MATERIAL = 8.0, 0.02
# The stiffness of a fused crease, in units of the data's weight for each vertex: while creases are
# being chosen, and in the stages that then flatten them to rounding.
_PLIANT, _RIGID = 1e2, (1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9)
_STEPS = 3  # of Gauss-Newton after each change of stiffness
_PROBES = 96  # estimate a variance to 15%
_MOST_ROUNDS = 40  # a round takes a share of the weak creases, so few need more than a dozen
_FREE = 0.02  # of what a crease must be worth; cheaper ones are fused together with any others
_IDLE = 1e-4  # dispersions; a removal that changes the loss and the HTV by less changes nothing
_SURPRISE = 2.0  # a round is undone if it costs this many times what its creases are worth


def fuse(surface: Surface, energy: Energy, reweigh: Callable[[Surface], Surface]) -> Surface:
    """The surface once every crease that is left is worth keeping.

    The cost of flattening a crease is Wald's: its square over twice its variance.
    """
    stencils = surface.topology.stencils
    fused, spared = np.zeros((2, len(stencils)), dtype=bool)
    most = len(stencils)
    worth = energy.dispersion / 2 * max(_SIGNIFICANT, _MATERIAL * len(surface.X) / max(most, 1))
    for _ in range(_MOST_ROUNDS if len(stencils) else 0):
        held = _holding(surface, energy, fused, _PLIANT)
        costs = surface.creases**2 / (
            2 * GaussNewtonSystem(surface, held).crease_variances(_PROBES)
        )
        weak = np.flatnonzero((costs < worth) & ~fused & ~spared)
        if not len(weak):
            break
        batch = _apart(weak[np.argsort(costs[weak], kind="stable")], stencils, costs / worth)[:most]
        more = fused.copy()
        more[batch] = True
        trial = _relax(surface, energy, more, _PLIANT)
        rise = _holding(trial, energy, more, _PLIANT)(trial) - held(surface)
        if rise <= _SURPRISE * worth * len(batch):
            surface, fused, most = reweigh(trial), more, 2 * most
        else:
            spared[batch], most = len(batch) == 1, max(len(batch) // 2, 1)
    for stiffness in _RIGID if fused.any() else ():
        surface = _relax(surface, energy, fused, stiffness)
    return surface


def without_idle_vertices(surface: Surface, energy: Energy) -> Surface:
    """The same function without the vertices that lie inside a plane or on a straight crease."""
    itself = surface.data._replace(targets=surface.predictions)
    lean = Surface(surface.topology, surface.vertices, surface.X, itself)
    exact = energy._replace(rounded=0.0, shape=0.0)
    while True:
        changes = removals(lean, exact)
        idle = np.flatnonzero(np.abs(changes.gains) < _IDLE * energy.dispersion)
        if not len(idle):
            return Surface(lean.topology, lean.vertices, surface.X, surface.data)
        lean = changes.apply(idle, len(idle))


def _holding(surface: Surface, energy: Energy, fused: Mask, stiffness: float) -> Energy:
    squares = np.sum(crease_rates(surface)[:, :, 2] ** 2, axis=1)
    per_vertex = surface.masses.sum() / len(surface.vertices)
    return energy._replace(stiffness=fused * stiffness * per_vertex / squares)


def _relax(surface: Surface, energy: Energy, fused: Mask, stiffness: float) -> Surface:
    held = _holding(surface, energy, fused, stiffness)
    for _ in range(_STEPS):
        surface = move(surface, held)
    return surface


def _apart(ranked: Indices, stencils: Indices, costs: Floats) -> Indices:
    """The edges that share no vertex with an earlier one, and so cost what was foreseen."""
    first = np.full(stencils.max() + 1, len(ranked))
    places = np.arange(len(ranked))
    np.minimum.at(first, stencils[ranked], places[:, None])
    return ranked[(first[stencils[ranked, :2]].min(axis=1) == places) | (costs[ranked] < _FREE)]
