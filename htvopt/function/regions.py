"""Group simplices into the regions on which a function is affine, to within a tolerance.

The test is on values, not on gradients. A solver spreads a crease over nearby vertices, which
changes their gradients much and their values hardly at all; and the gradient of a smooth bend on a
fine mesh changes hardly at all from one simplex to the next, but adds up.
"""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt._jit import SMALL, jit
from htvopt.function.outside import trend
from htvopt.geometry import Mesh
from htvopt.geometry.frame import Frame

_ROUNDING = 16 * np.finfo(float).eps  # what a few operations leave in a value
_LEAST_RELIEF = 0.1  # as a share of the range: an affine function has only solver noise for relief
# A crease that falls between vertices leaves a thin strip, whose width is the solver's accident.
_STRIP = 0.003  # the share of a neighbour's volume up to which a region counts as such a strip
_STRIP_LEEWAY = 10.0  # times the tolerance, by which it may miss that neighbour's plane
_CONSTANT = 1e-11  # a range below this share of the values is noise around a constant


def relief(mesh: Mesh, values: Floats) -> float:
    """The range of the values around their least-squares plane: the unit of tolerances."""
    rest = values - values.mean() - (mesh.points - mesh.points[0]) @ trend(mesh, values)
    return max(np.ptp(rest), _LEAST_RELIEF * np.ptp(values))


def rounding(mesh: Mesh, values: Floats, gradients: Floats) -> float:
    """How far the rounding of values and coordinates can move a vertex off its plane."""
    slope = np.average(np.abs(gradients), axis=0, weights=mesh.volumes)
    return _ROUNDING * (np.abs(values).max() + slope @ np.abs(mesh.points).max(axis=0))


def affine_regions(
    mesh: Mesh, values: Floats, gradients: Floats, tol: float
) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    """The region of each simplex; each region's volume, centroid, value there, and gradient.

    Regions are numbered from the largest.
    """
    allowed, noise = tol * relief(mesh, values), rounding(mesh, values, gradients)
    if np.ptp(values) <= _CONSTANT * np.abs(values).max():
        noise = np.inf
    near, far = mesh.facet_simplices.T
    jumps = (gradients[near] - gradients[far]) @ Frame.of(mesh.points).axes
    flattest_first = mesh.facet_simplices[np.argsort(np.sum(jumps**2, axis=1))]
    graph = np.column_stack([mesh.points - mesh.points[0], values - values[0]])
    middles = sum(graph[corner] for corner in mesh.simplices.T) / (mesh.dim + 1)
    planes, volumes = np.column_stack([middles, gradients]), mesh.volumes.copy()
    root, following, refused = np.tile(np.arange(len(volumes)), (3, 1))
    state = flattest_first, mesh.simplices, graph, planes, volumes, root, following, refused
    _merge(*state, max(allowed, noise), 1.0)
    _merge(*state, max(_STRIP_LEEWAY * allowed, noise), _STRIP)

    roots, found = np.unique(root, return_inverse=True)
    order = np.argsort(-volumes[roots], kind="stable")
    centroids, heights, slopes = np.split(planes[roots[order]], [mesh.dim, mesh.dim + 1], axis=1)
    centroids, heights = mesh.points[0] + centroids, values[0] + heights[:, 0]
    return np.argsort(order)[found], volumes[roots[order]], centroids, heights, slopes


@jit(small=SMALL)
def _merge(
    pairs: Indices,
    simplices: Indices,
    graph: Floats,
    planes: Floats,
    volumes: Floats,
    root: Indices,
    following: Indices,
    refused: Indices,
    allowed: float,
    most: float,
) -> None:
    """Kruskal's algorithm, where a region joins a larger one if it lies on that one's plane.

    It may miss the plane by `allowed`, and may have at `most` that share of the other's volume.

    Each simplex gets a `root`, whose row of `planes` (a centroid, the value there and the gradient)
    becomes the mean over the region. `following` links a region's simplices in a ring, and
    `refused` saves repeating a test along a whole crease.
    """
    dim = graph.shape[1] - 1
    merged = True
    while merged:
        merged = False
        for s in range(len(refused)):
            refused[s] = -1
        for k in range(len(pairs)):
            s, large = pairs[k, 0], root[pairs[k, 1]]
            if volumes[root[s]] > volumes[large]:
                s, large = pairs[k, 1], root[s]
            small, start, fits = root[s], s, True
            if small == large or refused[small] == large or volumes[small] > most * volumes[large]:
                continue
            while fits:
                for vertex in simplices[s]:
                    miss = planes[large, dim] - graph[vertex, dim]
                    for j in range(dim):
                        miss += planes[large, dim + 1 + j] * (graph[vertex, j] - planes[large, j])
                    fits &= abs(miss) <= allowed
                s = following[s]
                if s == start:
                    break
            if not fits:
                refused[small] = large
                continue
            while root[s] == small:
                root[s], s = large, following[s]
            following[small], following[large] = following[large], following[small]
            volumes[large] += volumes[small]
            share = volumes[small] / volumes[large]
            for j in range(planes.shape[1]):
                planes[large, j] += share * (planes[small, j] - planes[large, j])
            merged = True
