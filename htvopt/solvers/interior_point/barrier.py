"""The row-by-row arithmetic of an interior-point iteration, as vectorised compiled loops.

Each row has its multiplier u, the slacks u - lower and upper - u, and their own multipliers z.
Arrays of shape (2, rows) hold the lower side and the upper side. A side without a bound has slack
1, z = 0 and `present` = 0, so that no loop branches and no infinity enters.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt._jit import jit

_vectorised = jit(error_model="numpy", fastmath=True)


class Iterate(NamedTuple):
    c: Floats
    u: Floats
    slack: Floats
    z: Floats
    fine: Floats  # further digits of c

    @property
    def complementarity(self) -> float:
        return float(np.einsum("ij,ij->", self.slack, self.z))


class Step(NamedTuple):
    """A direction, and how far (c, z) and (u, slack) can go along it before leaving the cone."""

    c: Floats
    u: Floats
    z: Floats
    primal: float
    dual: float


@_vectorised
def linearise(
    x: Iterate, Ac: Floats, b: Floats, curvature: Floats, damping: Floats, live: Floats
) -> tuple[Floats, Floats]:
    """The residual of `A c - b - curvature u = z_upper - z_lower`, and the rows' weights D."""
    u, slack, z = x.u, x.slack, x.z
    residual, D = np.empty(len(u)), np.empty(len(u))
    for i in range(len(u)):
        residual[i] = Ac[i] - b[i] - curvature[i] * u[i] - z[1, i] + z[0, i]
    for i in range(len(u)):
        D[i] = live[i] / (curvature[i] + damping[i] + z[0, i] / slack[0, i] + z[1, i] / slack[1, i])
    return residual, D


@_vectorised
def right_side(x: Iterate, residual: Floats, D: Floats, change: Floats) -> Floats:
    """The change in u if c stood still, when each product slack * z is to change by `change`."""
    slack = x.slack
    du = np.empty(len(D))
    for i in range(len(D)):
        du[i] = D[i] * (residual[i] + change[0, i] / slack[0, i] - change[1, i] / slack[1, i])
    return du


@_vectorised
def complete(
    x: Iterate, du: Floats, change: Floats, present: Floats
) -> tuple[Floats, float, float]:
    """The dz that goes with du, and the longest primal and dual steps."""
    dz = np.empty(x.z.shape)
    primal, dual = np.empty(x.z.shape), np.empty(x.z.shape)  # a running maximum would not vectorise
    for side in range(2):
        sign = 1.0 - 2.0 * side
        slack, z, on, wanted, out = x.slack[side], x.z[side], present[side], change[side], dz[side]
        for i in range(len(du)):
            growth = sign * on[i] * du[i] / slack[i]
            out[i] = wanted[i] / slack[i] - z[i] * growth
            dual[side, i] = -growth
            primal[side, i] = -out[i] / (z[i] if on[i] > 0.0 else 1.0)
    return dz, 1 / _largest(primal), 1 / _largest(dual)


@_vectorised
def _largest(values: Floats) -> float:
    """At least 1e-9. Positive floats order like their bits, and integer maxima do vectorise."""
    best = np.array([1e-9]).view(np.int64)
    bits, top = values.reshape(-1).view(np.int64), best[0]
    for i in range(len(bits)):
        top = max(top, bits[i])
    best[0] = top
    return best.view(np.float64)[0]


@_vectorised
def products_after(x: Iterate, step: Step, primal: float, dual: float) -> Floats:
    """slack * z after steps of the given lengths."""
    products = np.empty(x.z.shape)
    for side in range(2):
        length = (1.0 - 2.0 * side) * dual
        slack, z, du, dz, out = x.slack[side], x.z[side], step.u, step.z[side], products[side]
        for i in range(len(du)):
            out[i] = (slack[i] + length * du[i]) * (z[i] + primal * dz[i])
    return products


@_vectorised
def recentred(change: Floats, products: Floats, target: float, present: Floats) -> Floats:
    """Gondzio's correction: pull the products that stray furthest back towards the target."""
    out = np.empty(change.shape)
    for side in range(2):
        for i in range(change.shape[1]):
            product = products[side, i]
            pull = np.fmin(np.fmax(product, target / 10), 10 * target) - product
            out[side, i] = change[side, i] + present[side, i] * np.fmax(pull, -10 * target)
    return out


def advance(x: Iterate, step: Step, primal: float, dual: float, present: Floats) -> Iterate:
    move = primal * step.c + x.fine
    c = x.c + move
    fine = move - (c - x.c)  # what the sum has lost (Dekker, 1971)
    return Iterate(c, x.u + dual * step.u, *_advance_sides(x, step, primal, dual, present), fine)


@_vectorised
def _advance_sides(
    x: Iterate, step: Step, primal: float, dual: float, present: Floats
) -> tuple[Floats, Floats]:
    slack, z = np.empty(x.z.shape), np.empty(x.z.shape)
    for side in range(2):
        length = (1.0 - 2.0 * side) * dual
        for i in range(len(x.u)):
            slack[side, i] = x.slack[side, i] + length * present[side, i] * step.u[i]
            z[side, i] = x.z[side, i] + primal * step.z[side, i]
    return slack, z
