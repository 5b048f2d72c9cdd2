"""Damped Gauss-Newton steps in the positions and the values of all vertices at once.

Moving a vertex by (dx, dy, dc) changes the function in a triangle of slope g by its hat function
times dc - g . (dx, dy). So the normal equations need only each triangle's sums over its rows.
"""

import numpy as np
from scipy.linalg import lapack

from htvopt._arrays import Floats, Indices
from htvopt._jit import jit
from htvopt.estimators.knots.energy import Energy
from htvopt.estimators.knots.surface import LEAST_ROUNDNESS, Surface, measure

# Moving a vertex across a whole triangle costs this share of the triangle's squared residuals.
_DAMPING = 0.03
_RIDGE = 1e-13  # relative, on the diagonal; raised while rounding spoils the factorisation
_SHRINK = 0.3  # the least share of its roundness that a triangle keeps in one step
_HALVINGS = 4  # of a step that does not lower the energy, before it is given up


class GaussNewtonSystem:
    """The normal equations of an energy at a surface, factored as a band matrix.

    Attributes:
        crease_rates: The derivatives of each crease by the (x, y, value) of its stencil.
    """

    def __init__(self, surface: Surface, energy: Energy, moving: bool = True) -> None:
        topology = surface.topology
        triangles, self._ranks = topology.triangles, topology.ranks
        self._freedom = topology.freedom * moving
        self._stencils = self._ranks[topology.stencils]
        self.crease_rates = crease_rates(surface)
        reach = max(np.ptp(self._stencils, axis=1).max(initial=0), 2)
        band = np.zeros((3 * len(self._ranks), 3 * reach + 3))
        self._descent = np.zeros(len(band))

        def add(members: Indices, rates: Floats, couplings: Floats, pulls: Floats) -> None:
            _add(band, self._descent, self._ranks, self._freedom, members, rates, couplings, pulls)

        rates = np.ones((len(triangles), 3, 3))
        rates[:, :, :2] = -surface.slopes[:, None]
        add(triangles, rates, surface.masses, surface.pulls)

        weights = energy.crease_weights(surface)[:, None]
        couplings = np.repeat(weights, 16).reshape(-1, 4, 4)
        pulls = np.repeat(-weights * surface.creases[:, None], 4, axis=1)
        add(topology.stencils, self.crease_rates, couplings, pulls)

        if energy.restraint:
            wild = np.flatnonzero(surface.overshoots)
            upward, pulls = np.tile([0.0, 0.0, 1.0], (len(wild), 1, 1)), -surface.overshoots[wild]
            couplings = np.full((len(wild), 1, 1), energy.restraint)
            add(wild.reshape(-1, 1), upward, couplings, energy.restraint * pulls.reshape(-1, 1))

        # The gradient of log(roundness) is that of log(area) less that of log(sum of sides^2).
        corners = surface.vertices[triangles, :2]
        spokes = corners - corners.mean(axis=1, keepdims=True)
        spread = np.einsum("tik,tik->t", spokes, spokes)[:, None, None]
        damping = (_DAMPING * surface.squares + 2 * energy.shape)[:, None, None] * np.eye(3)
        rates[:, :, 2] = 0.0
        for gradient, sign in ((surface.hats, 1.0), (2 * spokes / spread, -1.0)):
            rates[:, :, :2] = gradient
            add(triangles, rates, damping, np.full(triangles.shape, sign * energy.shape))

        self._factor = _factor(band, self._ranks, self._freedom)

    def step(self) -> Floats:
        """The change of each vertex that minimises the linearised energy."""
        step = lapack.dpbtrs(self._factor, self._descent, lower=1)[0].reshape(-1, 3)[self._ranks]
        step[:, :2] = np.einsum("vij,vj->vi", self._freedom, step[:, :2])
        return step

    def crease_variances(self, probes: int) -> Floats:
        """The diagonal of J A^-1 J'; estimated from random probes, unless they span A."""
        n = len(self._descent)
        if n <= probes:
            noise = np.eye(n)
        else:
            noise = np.random.default_rng(0).choice([-1.0, 1.0], (n, probes)) / np.sqrt(probes)
        draws = lapack.dtbtrs(self._factor, noise, uplo="L", trans="T")[0].reshape(n // 3, 3, -1)
        draws[self._ranks, :2] = self._freedom @ draws[self._ranks, :2]
        changes = np.einsum("eik,eikp->ep", self.crease_rates, draws[self._stencils])
        return np.einsum("ep,ep->e", changes, changes)


def move(surface: Surface, energy: Energy, moving: bool = True) -> Surface:
    """The surface after one step, or itself if none helps. Unless `moving`, only values change."""
    step = GaussNewtonSystem(surface, energy, moving).step()
    before, triangles = energy(surface), surface.topology.triangles
    least = np.maximum(_SHRINK * surface.roundness, np.minimum(surface.roundness, LEAST_ROUNDNESS))
    for _ in range(_HALVINGS):
        # Only the vertices of endangered triangles are held back, and at last held still.
        for attempt in range(_HALVINGS + len(step)):
            endangered = measure(surface.vertices + step, triangles)[2] < least
            if not endangered.any():
                break
            step[triangles[endangered]] *= 0.5 if attempt < _HALVINGS else 0.0
        trial = surface.moved(surface.vertices + step)
        if energy(trial) < before:
            return trial
        step /= 2
    return surface


def crease_rates(surface: Surface) -> Floats:
    """The derivatives of each crease by the (x, y, value) of the four vertices of its stencil."""
    topology = surface.topology
    return _crease_rates(
        topology.edges, topology.twins, surface.hats, surface.slopes, surface.normals
    )


def _factor(band: Floats, ranks: Indices, freedom: Floats) -> Floats:
    # Directions in which a vertex may not move get an equation of their own.
    scale = band[:, 0].reshape(-1, 3)[ranks].sum(axis=1)
    held = (np.eye(2) - freedom) * scale[:, None, None]
    band[3 * ranks, :2] += held[:, 0]
    band[3 * ranks + 1, 0] += held[:, 1, 1]
    ridge = _RIDGE
    while ridge < 1:
        band[:, 0] *= 1 + ridge
        factor, failed = lapack.dpbtrf(band.T, lower=1)
        if not failed:
            return factor
        ridge *= 100
    raise FloatingPointError("the search for a mesh met numbers that are not finite.")


@jit
def _crease_rates(
    edges: Indices, twins: Indices, hats: Floats, slopes: Floats, normals: Floats
) -> Floats:
    rates = np.zeros((len(edges), 4, 3))
    for e in range(len(edges)):
        for right in range(2):
            t, apex = divmod(twins[edges[e]] if right else edges[e], 3)
            sign = 2.0 * right - 1.0
            for turn in range(3):
                i, member = (apex + turn) % 3, (2 + right, right, 1 - right)[turn]
                rate = sign * (hats[t, i, 0] * normals[e, 0] + hats[t, i, 1] * normals[e, 1])
                rates[e, member, 0] -= rate * slopes[t, 0]
                rates[e, member, 1] -= rate * slopes[t, 1]
                rates[e, member, 2] += rate
            for end in range(2):  # the edge itself turns and stretches
                rates[e, end, 0] -= sign * (2 * end - 1) * slopes[t, 1]
                rates[e, end, 1] += sign * (2 * end - 1) * slopes[t, 0]
    return rates


@jit
def _add(
    band: Floats,
    descent: Floats,
    ranks: Indices,
    freedom: Floats,
    members: Indices,
    rates: Floats,
    couplings: Floats,
    pulls: Floats,
) -> None:
    """For the members i, j of each element, add couplings_ij rates_i rates_j' and pulls_i rates_i.

    Entry (row, column) of the lower triangle is band[column, row - column].
    """
    width = members.shape[1]
    free = np.empty((width, 3))
    for e in range(len(members)):
        for i in range(width):
            v = members[e, i]
            for k in range(2):
                free[i, k] = freedom[v, k, 0] * rates[e, i, 0] + freedom[v, k, 1] * rates[e, i, 1]
            free[i, 2] = rates[e, i, 2]
        for i in range(width):
            for k in range(3):
                column = 3 * ranks[members[e, i]] + k
                descent[column] += pulls[e, i] * free[i, k]
                for j in range(width):
                    offset, factor = 3 * ranks[members[e, j]] - column, couplings[e, i, j]
                    if factor != 0.0:
                        for m in range(max(-offset, 0), 3):
                            band[column, offset + m] += factor * free[i, k] * free[j, m]
