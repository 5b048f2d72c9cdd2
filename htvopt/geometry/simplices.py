"""What is computed for each simplex: its barycentric gradients, volume and neighbours."""

import math
from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt._jit import SMALL, jit
from htvopt.geometry.frame import FLAT, Frame

BOUNDARY = -1
CROWDED = -2  # a third simplex claims the facet


class Cells(NamedTuple):
    """Simplices with their geometry. Column i belongs to vertex i and the facet opposite it."""

    simplices: Indices
    gradients: Floats
    volumes: Floats
    twins: Indices  # the same facet seen from the other side, as a flat index into `simplices`

    @classmethod
    def of(cls, points: Floats, simplices: Indices) -> "Cells":
        return cls(simplices, *measure(points, simplices), match_facets(simplices))

    def select(self, keep: Mask) -> "Cells":
        if keep.all():
            return self
        simplices = self.simplices[keep]
        return Cells(simplices, self.gradients[keep], self.volumes[keep], match_facets(simplices))

    def facet_vertices(self, facets: Indices) -> Indices:
        """The d vertices of each facet, given by its flat index."""
        width = self.simplices.shape[1]
        owner, apex = np.divmod(facets, width)
        return self.simplices[owner[:, None], (apex[:, None] + np.arange(1, width)) % width]

    def boundary(self) -> Indices:
        return np.flatnonzero(self.twins == BOUNDARY)

    def interior(self) -> Indices:
        """Each shared facet once, from the side of the earlier simplex."""
        return np.flatnonzero(self.twins.ravel() > np.arange(self.twins.size))


def measure(points: Floats, simplices: Indices) -> tuple[Floats, Floats]:
    """Barycentric gradients, shape (n, d + 1, d), and volumes. Flat simplices get infinities."""
    gradients, determinants = _invert_edges(points.copy(), simplices.copy())
    return gradients, determinants / math.factorial(points.shape[1])


def anticlockwise(points: Floats, simplices: Indices) -> Indices:
    """Turn triangles in place to the sense that surface plots expect, and return the simplices."""
    if points.shape[1] == 2:
        x, y = (axis[simplices[:, 1:]] - axis[simplices[:, :1]] for axis in points.T)
        turned = np.flatnonzero(x[:, 0] * y[:, 1] < x[:, 1] * y[:, 0])
        simplices[turned, 1], simplices[turned, 2] = simplices[turned, 2], simplices[turned, 1]
    return simplices


def thickness(gradients: Floats, frame: Frame) -> Floats:
    """Each simplex's least height in whitened coordinates; 0 if rounding could flatten it."""
    least = _least_heights(gradients, frame.axes, frame.rounding)
    least[least < FLAT] = 0.0
    return least


def match_facets(simplices: Indices) -> Indices:
    """For each facet, the flat index of its twin, or BOUNDARY, or CROWDED."""
    keys = np.random.default_rng(0).integers(2**63, size=simplices.max(initial=0) + 1)
    return _match_by_hash(simplices.copy(), keys)


@jit(small=SMALL, error_model="numpy")
def _invert_edges(points: Floats, simplices: Indices) -> tuple[Floats, Floats]:
    """Gauss-Jordan elimination on [edges | I]; LAPACK's call overhead dominates at this size.

    Pivots are judged against the simplex's span along their axis, so that a long axis cannot swamp
    the digits of a short one.
    """
    n, dim = len(simplices), points.shape[1]
    gradients = np.empty((n, dim + 1, dim))
    determinants = np.ones(n)
    work, spans = np.empty((dim, 2 * dim)), np.empty(dim)
    for s in range(n):
        for k in range(dim):
            span = 0.0
            for j in range(dim):
                work[k, j] = points[simplices[s, j + 1], k] - points[simplices[s, 0], k]
                work[k, dim + j] = 1.0 if j == k else 0.0
                span = max(span, abs(work[k, j]))
            spans[k] = span
        for j in range(dim):
            best = j
            for k in range(j + 1, dim):
                if abs(work[k, j]) * spans[best] > abs(work[best, j]) * spans[k]:
                    best = k
            spans[best] = spans[j]
            pivot = work[best, j]
            determinants[s] *= abs(pivot)
            if pivot == 0.0:
                break
            for column in range(j, 2 * dim):
                entry = work[best, column] / pivot
                work[best, column] = work[j, column]
                work[j, column] = entry
            for k in range(dim):
                factor = work[k, j]
                if k != j:
                    for column in range(j, 2 * dim):
                        work[k, column] -= factor * work[j, column]
        for k in range(dim):
            total = 0.0
            for j in range(dim):
                entry = work[j, dim + k] if determinants[s] > 0.0 else np.inf
                gradients[s, j + 1, k] = entry
                total += entry
            gradients[s, 0, k] = -total
    return gradients, determinants


@jit(small=SMALL, error_model="numpy")
def _least_heights(gradients: Floats, axes: Floats, rounding: Floats) -> Floats:
    n, width, dim = gradients.shape
    least = np.empty(n)
    for s in range(n):
        steepest = 0.0
        for i in range(width):
            square = noise = 0.0
            for j in range(dim):
                noise += abs(gradients[s, i, j]) * rounding[j]
                component = 0.0
                for k in range(dim):
                    component += gradients[s, i, k] * axes[k, j]
                square += component * component
            steepest = max(steepest, square) if noise < 1.0 else np.inf
        least[s] = 1.0 / np.sqrt(steepest)
    return least


@jit(small=SMALL)
def _match_by_hash(simplices: Indices, keys: Indices) -> Indices:
    n, width = simplices.shape
    twins = np.full(n * width, BOUNDARY, dtype=np.intp)
    hashes = np.empty(n * width, dtype=np.int64)
    size = 2
    while size <= n * width:
        size *= 2
    table = np.full(size, -1, dtype=np.intp)
    for s in range(n):
        whole = 0
        for i in range(width):
            whole ^= keys[simplices[s, i]]
        for i in range(width):
            facet = s * width + i
            hashes[facet] = whole ^ keys[simplices[s, i]]
            slot = hashes[facet] & (size - 1)
            # Equal 63-bit hashes stand for equal facets: a clash has odds below 1 in 10,000
            # at the size limit, and would fail the conformity check.
            while table[slot] >= 0 and hashes[table[slot]] != hashes[facet]:
                slot = (slot + 1) & (size - 1)
            other = table[slot]
            if other < 0:
                table[slot] = facet
            elif twins[other] == BOUNDARY:
                twins[other], twins[facet] = facet, other
            else:
                twins[facet] = CROWDED
    return twins.reshape(n, width)
