"""One operation for every change of topology: empty a cavity, and fill it with a fan.

The fan joins an apex to each edge of the cavity's rim. Flipping an edge, removing a vertex, merging
two vertices and inserting one differ only in their cavities and apexes.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt._jit import jit
from htvopt.estimators.knots.energy import Energy
from htvopt.estimators.knots.surface import LEAST_ROUNDNESS, Surface, Topology, measure

_SWEEPS = 4  # of Gauss-Seidel on a fan's values, whose matrix is nearly diagonal
_RIDGE = 0.2  # in rows of mean weight; keeps the values still where a fan holds hardly any data


class Proposals(NamedTuple):
    """Changes to a surface with n vertices and m triangles.

    Attributes:
        regions: Two for each change, whose union is its cavity. Region t < m is that triangle, and
            region m + v is all triangles around vertex v.
        apexes: A vertex, or n + i for row i of `fresh`.
        sides: The side of the polygon on which the change adds or removes a vertex, or INTERIOR.
        fresh: Rows of (x, y, value) for new vertices.
    """

    regions: Indices
    apexes: Indices
    sides: Indices
    fresh: Floats


class Changes:
    """Proposals, each judged with the values of its own vertices refitted.

    Attributes:
        gains: How far each would lower the energy; -inf if it would spoil a triangle.
    """

    def __init__(self, surface: Surface, energy: Energy, proposals: Proposals) -> None:
        self._surface, self._proposals = surface, proposals
        topology, n = surface.topology, len(surface.vertices)
        corners, m = topology.triangles.ravel(), len(topology.triangles)
        sizes = np.concatenate([np.ones(m, dtype=np.intp), np.bincount(corners, minlength=n)])
        members = np.concatenate([np.arange(m), np.argsort(corners, kind="stable") // 3])
        # A cavity of k triangles has at most k + 2 edges on its rim, and one apex.
        self._starts = np.append(0, np.cumsum(sizes[proposals.regions].sum(axis=1) + 3))
        self._vertices = np.vstack([surface.vertices, proposals.fresh])
        self._cavities, self._fans, self._beyond = _fill(
            topology.tails,
            topology.heads,
            topology.twins,
            topology.sides,
            np.append(0, np.cumsum(sizes)),
            members,
            self._starts,
            *proposals[:3],
        )
        hats, slopes, roundness = measure(self._vertices, self._fans)
        spoilt = (self._fans[:, 0] >= 0) & (roundness < LEAST_ROUNDNESS)
        valid = ~np.logical_or.reduceat(spoilt, self._starts[:-1])
        self.gains, self._touched, self._shifts = _refit(
            self._vertices,
            topology.triangles,
            surface.masses,
            surface.pulls,
            surface.squares,
            *_rows_by_triangle(surface.homes, m, surface.X, *surface.data),
            self._starts,
            valid,
            self._cavities,
            self._fans,
            hats,
            _RIDGE * surface.masses.sum() / len(surface.X),
        )
        self.gains += self._prior_gains(energy, slopes, roundness)

    def apply(self, ranked: Indices, most: int) -> Surface:
        """Make up to `most` of these changes, in order, passing over those that overlap."""
        surface, starts, proposals = self._surface, self._starts, self._proposals
        topology = surface.topology
        ranked = ranked[self.gains[ranked] > -np.inf]
        chosen, emptied = _disjoint(ranked, most, starts, self._cavities, len(topology.triangles))
        if not chosen.any():
            return surface
        entries = np.repeat(chosen, np.diff(starts))
        fans = self._fans[entries & (self._fans[:, 0] >= 0)]
        triangles = np.vstack([topology.triangles[~emptied], fans])
        vertices = self._vertices.copy()
        vertices[:, 2] += np.bincount(self._touched[entries], self._shifts[entries], len(vertices))
        sides = np.append(topology.sides, proposals.sides[proposals.apexes >= len(topology.sides)])
        used = np.bincount(triangles.ravel(), minlength=len(vertices)) > 0
        renumbered = (np.cumsum(used) - 1)[triangles]
        changed = Topology(renumbered, sides[used], topology.tangents, topology.slides)
        return Surface(changed, vertices[used], surface.X, surface.data)

    def _prior_gains(self, energy: Energy, slopes: Floats, roundness: Floats) -> Floats:
        """The fall of the HTV and of the thinness, at the values before they are refitted."""
        surface = self._surface
        return _prior_gains(
            self._vertices,
            surface.topology.triangles,
            surface.topology.twins,
            np.vstack([surface.slopes, slopes]),
            np.log(np.maximum(np.append(surface.roundness, roundness), LEAST_ROUNDNESS)),
            self._starts,
            self._cavities,
            self._fans,
            self._beyond,
            energy.lam,
            energy.rounded,
            energy.knee,
            energy.shape,
        )


@jit
def _fill(
    tails: Indices,
    heads: Indices,
    twins: Indices,
    vertex_sides: Indices,
    region_starts: Indices,
    members: Indices,
    starts: Indices,
    regions: Indices,
    apexes: Indices,
    sides: Indices,
) -> tuple[Indices, Indices, Indices]:
    """From `starts[c]` on, and padded with -1: the triangles of cavity c, those of its fan, and
    the neighbours of the latter. Of m old triangles, neighbour m + i is row i of the fans.
    """
    m = len(twins) // 3
    cavities = np.full(starts[-1], -1)
    fans, beyond = np.full((starts[-1], 3), -1), np.full((starts[-1], 3), -1)
    owner = np.full(m, -1)
    for c in range(len(apexes)):
        first = emptied = filled = starts[c]
        for half in range(2):
            for k in range(region_starts[regions[c, half]], region_starts[regions[c, half] + 1]):
                if owner[members[k]] != c:
                    owner[members[k]], cavities[emptied] = c, members[k]
                    emptied += 1
        apex, after, before = apexes[c], -1, -1
        for k in range(3 * first, 3 * emptied):
            edge = 3 * cavities[k // 3] + k % 3
            outer = twins[edge] // 3
            if outer >= 0 and owner[outer] == c:
                continue
            if tails[edge] == apex:
                after = outer
            elif heads[edge] == apex:
                before = outer
            elif outer >= 0 or vertex_sides[tails[edge]] != sides[c]:  # else the apex is in line
                fans[filled, 0], fans[filled, 1], fans[filled, 2] = apex, tails[edge], heads[edge]
                beyond[filled, 0] = outer
                filled += 1
        for i in range(first, filled):
            beyond[i, 1], beyond[i, 2] = before, after
            for j in range(first, filled):
                if fans[j, 1] == fans[i, 2]:
                    beyond[i, 1] = m + j
                if fans[j, 2] == fans[i, 1]:
                    beyond[i, 2] = m + j
    return cavities, fans, beyond


@jit
def _rows_by_triangle(
    homes: Indices, m: int, X: Floats, targets: Floats, weights: Floats
) -> tuple[Indices, Floats]:
    """Where each triangle's rows start, and the rows as (x, y, target, weight)."""
    starts, rows = np.zeros(m + 2, dtype=np.intp), np.empty((len(homes), 4))
    for t in homes:
        starts[t + 2] += 1
    for t in range(m):
        starts[t + 2] += starts[t + 1]
    for i in range(len(homes)):
        k = starts[homes[i] + 1]
        rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3] = X[i, 0], X[i, 1], targets[i], weights[i]
        starts[homes[i] + 1] += 1
    return starts, rows


@jit(error_model="numpy")
def _refit(
    vertices: Floats,
    triangles: Indices,
    masses: Floats,
    pulls: Floats,
    squares: Floats,
    row_starts: Indices,
    rows: Floats,
    starts: Indices,
    valid: Mask,
    cavities: Indices,
    fans: Indices,
    hats: Floats,
    ridge: float,
) -> tuple[Floats, Indices, Floats]:
    """Each change's fall in loss, with its vertices and the best shifts of their values.

    The values are taken to be optimal before the change, and the rows outside the cavity to resist
    each shift by itself.
    """
    gains = np.full(len(valid), -np.inf)
    touched, shifts = np.zeros(len(fans), dtype=np.intp), np.zeros(len(fans))
    diagonal, place, widest = np.full(len(vertices), ridge), np.full(len(vertices), -1), 0
    for t in range(len(triangles)):
        for i in range(3):
            diagonal[triangles[t, i]] += masses[t, i, i]
    for c in range(len(valid)):
        widest = max(widest, starts[c + 1] - starts[c])
    K, pull, sums = np.empty((widest, widest)), np.empty(widest), np.empty((widest, 8))
    for c in range(len(valid)):
        if not valid[c]:
            continue
        first, size, count = starts[c], 0, 0
        while fans[first + size, 0] >= 0:
            for i in range(3):
                v = fans[first + size, i]
                if place[v] < 0:
                    place[v], touched[first + count] = count, v
                    count += 1
            for i in range(8):
                sums[size, i] = 0.0
            size += 1
        for i in range(count):
            for j in range(count):
                K[i, j] = 0.0
            K[i, i], pull[i] = diagonal[touched[first + i]], 0.0

        apex, gain, f, k = fans[first, 0], 0.0, 0, first
        while cavities[k] >= 0:
            t = cavities[k]
            k += 1
            gain += squares[t] / 2
            for i in range(3):
                at = place[triangles[t, i]]
                if at >= 0:
                    K[at, at] -= masses[t, i, i]
                    pull[at] -= pulls[t, i]
            for row in range(row_starts[t], row_starts[t + 1]):
                dx, dy = rows[row, 0] - vertices[apex, 0], rows[row, 1] - vertices[apex, 1]
                for _ in range(size):
                    b1 = hats[first + f, 1, 0] * dx + hats[first + f, 1, 1] * dy
                    b2 = hats[first + f, 2, 0] * dx + hats[first + f, 2, 1] * dy
                    if min(b1, b2) >= -1e-9:
                        break
                    f = f + 1 if f + 1 < size else 0
                b0, w = 1.0 - b1 - b2, rows[row, 3]
                r = rows[row, 2] - b0 * vertices[apex, 2]
                r -= b1 * vertices[fans[first + f, 1], 2] + b2 * vertices[fans[first + f, 2], 2]
                gain -= w * r * r / 2
                sums[f, 0] += w
                sums[f, 1] += w * b1
                sums[f, 2] += w * b2
                sums[f, 3] += w * b1 * b1
                sums[f, 4] += w * b1 * b2
                sums[f, 5] += w * b2 * b2
                sums[f, 6] += w * r * b1
                sums[f, 7] += w * r * b2
                pull[0] += w * r * b0

        for f in range(size):  # the apex has place 0, and b0 = 1 - b1 - b2
            K[0, 0] += sums[f, 0] - sums[f, 1] - sums[f, 2]
            for i in range(2):
                at, other = place[fans[first + f, 1 + i]], place[fans[first + f, 2 - i]]
                with_apex = sums[f, 1 + i] - sums[f, 3 + 2 * i] - sums[f, 4]
                K[at, at] += sums[f, 3 + 2 * i]
                K[at, other] += sums[f, 4]
                K[at, 0] += with_apex
                K[0, at] += with_apex
                K[0, 0] -= with_apex
                pull[at] += sums[f, 6 + i]
        for _ in range(_SWEEPS):
            for i in range(count):
                rest = pull[i]
                for j in range(count):
                    rest -= K[i, j] * shifts[first + j]
                shifts[first + i] += rest / K[i, i]
                gain += rest * rest / K[i, i] / 2
        for i in range(count):
            place[touched[first + i]] = -1
        gains[c] = gain
    return gains, touched, shifts


@jit(error_model="numpy")
def _prior_gains(
    vertices: Floats,
    triangles: Indices,
    twins: Indices,
    slopes: Floats,
    log_roundness: Floats,
    starts: Indices,
    cavities: Indices,
    fans: Indices,
    beyond: Indices,
    lam: float,
    rounded: float,
    knee: float,
    shape: float,
) -> Floats:
    m = len(triangles)
    gains, owner = np.zeros(len(starts) - 1), np.full(m, -1)
    for c in range(len(gains)):
        for k in range(starts[c], starts[c + 1]):
            if cavities[k] >= 0:
                owner[cavities[k]] = c
        for k in range(starts[c], starts[c + 1]):
            for new in range(2):
                if (fans[k, 0] if new else cavities[k]) < 0:
                    continue
                t = m + k if new else cavities[k]
                cost = -shape * log_roundness[t]
                for i in range(3):
                    other = beyond[k, i] if new else twins[3 * t + i] // 3
                    if other < 0 or (other > t and (new or owner[other] == c)):
                        continue  # the border, or an edge that is counted from its other side
                    tail = fans[k, (i + 1) % 3] if new else triangles[t, (i + 1) % 3]
                    head = fans[k, (i + 2) % 3] if new else triangles[t, (i + 2) % 3]
                    dx = vertices[head, 0] - vertices[tail, 0]
                    dy = vertices[head, 1] - vertices[tail, 1]
                    crease = (slopes[other, 0] - slopes[t, 0]) * dy
                    crease -= (slopes[other, 1] - slopes[t, 1]) * dx
                    cost += (
                        lam * knee * np.log1p((np.sqrt(crease**2 + rounded**2) - rounded) / knee)
                    )
                if np.isfinite(cost):
                    gains[c] += -cost if new else cost
    return gains


@jit
def _disjoint(
    ranked: Indices, most: int, starts: Indices, cavities: Indices, m: int
) -> tuple[Mask, Mask]:
    """The changes that a greedy choice takes, and the triangles of their cavities."""
    chosen, emptied = np.zeros(len(starts) - 1, dtype=np.bool_), np.zeros(m, dtype=np.bool_)
    for c in ranked:
        free = most > 0
        for k in range(starts[c], starts[c + 1]):
            free = free and (cavities[k] < 0 or not emptied[cavities[k]])
        if free:
            chosen[c], most = True, most - 1
            for k in range(starts[c], starts[c + 1]):
                if cavities[k] >= 0:
                    emptied[cavities[k]] = True
    return chosen, emptied
