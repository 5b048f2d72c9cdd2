"""The row-by-row arithmetic of an interior-point iteration, in as few passes over memory as can be.

Each row has its multiplier u, the slacks u - lower and upper - u, and their own multipliers z.
Arrays of shape (2, rows) hold the lower side and the upper side. A side without a bound has slack
1, z = 0 and `present` = 0, so that no loop branches and no infinity enters.
"""

from typing import NamedTuple, Self, TypeAlias

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.interior_point.stack import Stack
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.solvers.linear.rowwise import from_bits, larger, rowwise, span

Newton: TypeAlias = NormalEquations | AugmentedSystem

_LONGEST = 1e9  # stands for a step that nothing blocks
BAND = 10.0  # Gondzio's: products within this factor of the target are left alone
_OVERSHOOT = 1.5  # of his correction, since only part of the step is taken; it saves 3% of steps


class Iterate(NamedTuple):
    c: Floats
    u: Floats
    slack: Floats
    z: Floats
    fine: Floats  # further digits of c
    cones: tuple[tuple[Floats, Floats], ...] = ()  # the slack and the z of each

    @property
    def complementarity(self) -> float:
        return float(sum(np.einsum("ij,ij->", *x) for x in ((self.slack, self.z), *self.cones)))

    def towards(self, other: Self, share: float) -> "Iterate":
        def blend(these: tuple, those: tuple) -> tuple:
            return tuple(a + share * (b - a) for a, b in zip(these, those, strict=True))

        cones = tuple(map(blend, self.cones, other.cones))
        return Iterate(*blend(self[:-1], other[:-1]))._replace(cones=cones)


class Aim(NamedTuple):
    """For a wanted change in the products slack * z: du if c stood still, and dz if u did."""

    u: Floats
    z: Floats
    cones: tuple[Floats, ...] = ()  # such a dz for each


class Step(NamedTuple):
    """A direction, and how far (c, z) and (u, slack) can go along it before leaving the cone."""

    c: Floats
    u: Floats
    z: Floats
    primal: float
    dual: float
    cones: tuple[tuple[Floats, Floats, Floats], ...] = ()  # ds and dz of each, and their aim


class Linearisation:
    """Newton's equations at x for `A c - b - inverse_curvature u = z_upper - z_lower`.

    With dz eliminated, what remains is du = aim.u + D A dc.
    """

    def __init__(
        self,
        stack: Stack,
        newton: Newton,
        x: Iterate,
        errors: Floats,
        damping: Floats,
        live: Floats,
        present: Floats,
    ) -> None:
        """`errors` are A c - b. `newton` must factor `D` before the first `solve`."""
        self._newton = newton
        self._x, self._sides, self._rows = x, (x.slack, x.z, present), len(x.u)
        self._residual, self.D, self.predictor = (
            np.empty(len(x.u)),
            np.empty(len(x.u)),
            self._blank(),
        )
        rows = x.u, errors, stack.inverse_curvature, damping, live
        _linearise(self._rows, x.slack, x.z, *rows, self._residual, self.D, *self.predictor[:2])

    def corrector(self, predicted: Step, target: float) -> Aim:
        """Mehrotra's: aim every product at the target, less what the predictor left out."""
        aim, known = self._blank(), (self._residual, self.D, predicted.u, predicted.z)
        _correct(self._rows, *self._sides, *known, target, aim.u, aim.z)
        return aim

    def recentring(self, step: Step, primal: float, dual: float, target: float) -> Aim:
        """Gondzio's: bring back the products that would stray furthest at these lengths."""
        aim, known = self._blank(), (self._residual, self.D, step.u, step.z)
        _recentre(self._rows, *self._sides, *known, primal, dual, target, aim.u, aim.z)
        return aim

    def solve(self, aim: Aim) -> Step:
        """The step for an aim, which it uses up."""
        return self._complete(aim, *self._newton.step(self._x.u, aim.u))

    def _complete(self, aim: Aim, dc: Floats, du: Floats) -> Step:
        falls = _complete(self._rows, *self._sides, du, aim.z)
        primal, dual = (
            1 / max(from_bits(max(each)), 1 / _LONGEST) for each in zip(*falls, strict=True)
        )
        return Step(dc, du, aim.z, primal, dual)

    def reachable(self, predicted: Step, total: float) -> float:
        """What the predictor's longest step leaves of the products' `total`."""
        primal, dual = min(predicted.primal, 1.0), min(predicted.dual, 1.0)
        z_ds, dz_ds = (np.einsum("i,i", z[0] - z[1], predicted.u) for z in (self._x.z, predicted.z))
        # The predictor has z ds + slack dz = -slack z.
        return max((1 - primal) * total + (dual - primal) * z_ds + primal * dual * dz_ds, 0.0)

    def advance(self, step: Step, primal: float, dual: float) -> Iterate:
        x = self._x
        move = primal * step.c + x.fine
        c = x.c + move
        fine = move - (c - x.c)  # what the sum has lost (Dekker, 1971)
        u, slack, z = np.empty_like(x.u), np.empty_like(x.slack), np.empty_like(x.z)
        _advance(self._rows, *self._sides, x.u, step.u, step.z, primal, dual, u, slack, z)
        return Iterate(c, u, slack, z, fine)

    def _blank(self) -> Aim:
        return Aim(np.empty(self._rows), np.empty((2, self._rows)))


@rowwise
def _linearise(
    begin: int,
    end: int,
    slack: Floats,
    z: Floats,
    u: Floats,
    errors: Floats,
    inverse_curvature: Floats,
    damping: Floats,
    live: Floats,
    residual: Floats,
    D: Floats,
    du: Floats,
    dz: Floats,
) -> None:
    for i in span(begin, end):
        D[i] = live[i] / (
            inverse_curvature[i] + damping[i] + z[0, i] / slack[0, i] + z[1, i] / slack[1, i]
        )
    for i in span(begin, end):
        free = errors[i] - inverse_curvature[i] * u[i]
        residual[i], du[i] = free - z[1, i] + z[0, i], D[i] * free
    for i in span(begin, end):
        dz[0, i], dz[1, i] = -z[0, i], -z[1, i]


@rowwise
def _correct(
    begin: int,
    end: int,
    slack: Floats,
    z: Floats,
    present: Floats,
    residual: Floats,
    D: Floats,
    du: Floats,
    dz: Floats,
    target: float,
    new_du: Floats,
    new_dz: Floats,
) -> None:
    for side in range(2):
        sign = 1.0 - 2.0 * side
        for i in span(begin, end):
            wanted = target * present[side, i] - sign * du[i] * dz[side, i]
            new_dz[side, i] = wanted / slack[side, i] - z[side, i]
    for i in span(begin, end):
        new_du[i] = D[i] * (residual[i] + new_dz[0, i] - new_dz[1, i])


@rowwise
def _recentre(
    begin: int,
    end: int,
    slack: Floats,
    z: Floats,
    present: Floats,
    residual: Floats,
    D: Floats,
    du: Floats,
    dz: Floats,
    primal: float,
    dual: float,
    target: float,
    new_du: Floats,
    new_dz: Floats,
) -> None:
    low, high = target / BAND, target * BAND
    for side in range(2):
        sign = 1.0 - 2.0 * side
        for i in span(begin, end):
            ds = sign * du[i]
            product = (slack[side, i] + dual * ds) * (z[side, i] + primal * dz[side, i])
            change = np.fmax(np.fmin(np.fmax(product, low), high) - product, -high)
            wanted = z[side, i] * ds + _OVERSHOOT * present[side, i] * change
            new_dz[side, i] = dz[side, i] + wanted / slack[side, i]
    for i in span(begin, end):
        new_du[i] = D[i] * (residual[i] + new_dz[0, i] - new_dz[1, i])


@rowwise
def _complete(
    begin: int,
    end: int,
    slack: Floats,
    z: Floats,
    present: Floats,
    du: Floats,
    dz: Floats,
) -> tuple[int, int]:
    """Also finds the fastest relative fall of a z and of a slack, as bits."""
    primal = dual = 0
    for side in range(2):
        sign = 2.0 * side - 1.0
        for i in span(begin, end):
            fall = sign * present[side, i] * du[i] / slack[side, i]
            change = dz[side, i] + z[side, i] * fall
            dz[side, i] = change
            primal = larger(primal, -change / (z[side, i] + (1.0 - present[side, i])))
            dual = larger(dual, fall)
    return primal, dual


@rowwise
def _advance(
    begin: int,
    end: int,
    slack: Floats,
    z: Floats,
    present: Floats,
    u: Floats,
    du: Floats,
    dz: Floats,
    primal: float,
    dual: float,
    new_u: Floats,
    new_slack: Floats,
    new_z: Floats,
) -> None:
    for side in range(2):
        length = (1.0 - 2.0 * side) * dual
        for i in span(begin, end):
            new_slack[side, i] = slack[side, i] + length * present[side, i] * du[i]
            new_z[side, i] = z[side, i] + primal * dz[side, i]
    for i in span(begin, end):
        new_u[i] = u[i] + dual * du[i]
