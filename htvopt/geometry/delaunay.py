"""A Delaunay triangulation that stays conforming on gridded, rounded and far-off points.

It is the lower convex hull of the points lifted to a paraboloid. Where ties between cospherical
points leave that hull defective, only the heights are perturbed, by a seeded amount: any choice
of heights gives a conforming triangulation of the true points.
"""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from htvopt._arrays import Floats, Indices, Mask
from htvopt._errors import TriangulationError
from htvopt.geometry.conformity import inward_facets, overlapping_facets, unused_points
from htvopt.geometry.frame import Frame
from htvopt.geometry.simplices import (
    BOUNDARY,
    Cells,
    anticlockwise,
    match_facets,
    measure,
    thickness,
)

# Height perturbation of each attempt, relative to the squared distance to the nearest neighbour.
# Below 1, no point can sink out of the hull. The first leaves points in general position their
# true Delaunay triangulation; from the third on, only the points at a defect are moved.
_AMPLITUDES = (0.0, 3e-3, 1e-1, 1e-1, 3e-1, 3e-1, 3e-1, 3e-1)
# Double precision cannot break ties along an axis that is a millionth of another. Where that is
# what fails, the mesh is Delaunay with short axes stretched to these shares of the longest.
_LEAST_AXES = (1e-3, 1.0)
# A sliver's height is below these fractions of the standard deviation and of its shortest edge.
_SLIVER_HEIGHT = 1e-5
_SLIVER_ASPECT = 1e-3
# Random points make slivers too, but fewer than this share of their simplices.
_CHANCE_SLIVERS = 2e-4


def triangulate(points: Floats, order: Indices, frame: Frame) -> Cells:
    """Triangulate distinct points. Working in their sorted `order` makes ties break the same way
    for any order of the input.
    """
    if points.shape[1] == 1:
        return Cells.of(points, np.column_stack([order[:-1], order[1:]]))

    shares = frame.extent / frame.extent.max()
    cells, culprits = _search(points, order, frame, np.ones(len(shares)))
    for least in _LEAST_AXES:
        if cells is None and shares.min() < least / 10:
            cells, culprits = _search(points, order, frame, np.maximum(least / shares, 1.0))
    if cells is None:
        spacing = _spacing(points, culprits)
        raise TriangulationError(
            "points cannot be triangulated in double precision: "
            f"points[{culprits[np.argmin(spacing)]}] is {spacing.min():.2g} from its nearest "
            f"neighbour in a set of radius {frame.extent.max() / 2:.2g}. Merge near-duplicate "
            "points, drop far outliers, or give the coordinates similar scales."
        )
    return cells


def _search(
    points: Floats, order: Indices, frame: Frame, stretch: Floats
) -> tuple[Cells | None, Indices]:
    """A sound triangulation for axes multiplied by `stretch`, or None and the points at fault."""
    n, dim = points.shape
    centred = points - frame.middle
    base = 2 * centred / frame.extent
    sites = centred * stretch / (frame.extent.max() / 2)
    heights = np.einsum("ij,ij->i", sites, sites)
    rng = np.random.default_rng(0)
    nudges = np.zeros(n)
    culprits, rounded, sound = order, False, None
    for attempt, amplitude in enumerate(_AMPLITUDES):
        if attempt == 0 and dim > 2 and _is_lattice(sites, order):
            continue  # Qhull cannot settle so many ties consistently
        if attempt > 0:
            moved = order if attempt == 1 else order[np.isin(order, culprits)]
            nudges[moved] = amplitude * _spacing(sites, moved) ** 2 * rng.random(len(moved))
        try:
            simplices = _lower_hull(base, heights + nudges, order)
        except QhullError:
            culprits = order
            continue
        whole, thicknesses = _drop_flat(points, anticlockwise(base, simplices), frame)
        slivers = _slivers(points, whole, thicknesses, frame)
        rounded = rounded or _rounding_made(slivers, thicknesses)
        peel = rounded or (slivers.any() and _is_single_precision(points))
        cells, slivers = _peel(whole, slivers) if peel else (whole, slivers)
        culprits = _defective_points(points, cells, frame)
        if len(culprits) == 0:
            sound = cells
            if dim == 2 or not (rounded and slivers.any()):
                break
        elif sound is None and cells is not whole:
            # Slivers that cannot be peeled are better kept than the points refused.
            sound = None if len(_defective_points(points, whole, frame)) else whole
        if rounded and dim > 2:
            culprits = np.union1d(culprits, cells.simplices[slivers])
    return sound, culprits


def _spacing(points: Floats, rows: Indices) -> Floats:
    """The distance from each of the given points to its nearest neighbour."""
    return KDTree(points).query(points[rows], k=[2])[0][:, 0]


def _is_lattice(points: Floats, order: Indices) -> bool:
    spacing = _spacing(points, order[:: len(order) // 500 + 1])
    _, counts = np.unique(np.round(np.log(spacing), 3), return_counts=True)
    return bool(counts.max() > 4 + len(spacing) / 20)


def _lower_hull(base: Floats, heights: Floats, order: Indices) -> Indices:
    """The downward facets of the lifted points."""
    n, dim = base.shape
    # A high apex keeps the hull solid when all points are cospherical, and spares the upper side.
    apex = np.append(base[order].mean(axis=0), 2 * heights.max())
    lifted = np.vstack([np.column_stack([base, heights])[order], apex])
    hull = ConvexHull(lifted, qhull_options="Qt Q5 Q12" + (" Qx" if dim > 3 else ""))
    simplices = np.sort(hull.simplices[hull.equations[:, dim] < 0], axis=1).astype(np.intp)
    simplices = simplices[simplices[:, -1] < n]
    # Sorted by their first edge, simplices that are close in space are close in memory.
    return order[simplices[np.argsort(simplices[:, 0] * n + simplices[:, 1], kind="stable")]]


def _drop_flat(points: Floats, simplices: Indices, frame: Frame) -> tuple[Cells, Floats]:
    """The simplices with volume, and their thickness. Flat ones come from upright hull facets."""
    gradients, volumes = measure(points, simplices)
    heights = thickness(gradients, frame)
    solid = heights > 0
    if not solid.all():
        simplices, gradients = simplices[solid], gradients[solid]
        volumes, heights = volumes[solid], heights[solid]
    return Cells(simplices, gradients, volumes, match_facets(simplices)), heights


def _slivers(points: Floats, cells: Cells, heights: Floats, frame: Frame) -> Mask:
    simplices, gradients = cells.simplices, cells.gradients
    slivers = heights < _SLIVER_HEIGHT
    if slivers.any():
        corners = frame.whiten(points[simplices[slivers]])
        slivers[slivers] = heights[slivers] < _SLIVER_ASPECT * _shortest_edges(corners)
    if slivers.any():
        # A far outlier inflates the standard deviation until honest simplices look thin.
        quartiles = np.ptp(np.percentile(points, [25, 75], axis=0), axis=0)
        units = np.where(quartiles > 1e-8 * frame.extent, quartiles, frame.extent)
        least = 1 / np.linalg.norm(gradients[slivers] * units, axis=2).max(axis=1)
        shortest = _shortest_edges(points[simplices[slivers]] / units)
        slivers[slivers] = least < 10 * np.minimum(_SLIVER_HEIGHT, _SLIVER_ASPECT * shortest)
    return slivers


def _shortest_edges(corners: Floats) -> Floats:
    first, second = np.triu_indices(corners.shape[1], 1)
    return np.linalg.norm(corners[:, first] - corners[:, second], axis=2).min(axis=1)


def _rounding_made(slivers: Mask, heights: Floats) -> bool:
    """Whether the slivers come from coplanar points that were rounded, and not from chance.

    Chance makes many more simplices that are nearly slivers than slivers; rounding leaves a gap.
    """
    nearly = np.sum((heights >= _SLIVER_HEIGHT) & (heights < 10 * _SLIVER_HEIGHT))
    return bool(slivers.sum() > 2 + max(_CHANCE_SLIVERS * len(slivers), nearly / 2))


def _is_single_precision(points: Floats) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(points, points.astype(np.float32))


def _peel(cells: Cells, slivers: Mask) -> tuple[Cells, Mask]:
    """Take slivers off the boundary, layer by layer."""
    candidates = np.flatnonzero(slivers)
    twins = cells.twins[candidates]
    neighbours = twins // twins.shape[1]
    peeled = np.zeros(len(slivers), dtype=bool)
    while True:
        exposed = ((twins == BOUNDARY) | peeled[neighbours]).any(axis=1) & ~peeled[candidates]
        if not exposed.any():
            return cells.select(~peeled), slivers[~peeled]
        peeled[candidates[exposed]] = True


def _defective_points(points: Floats, cells: Cells, frame: Frame) -> Indices:
    """Points that were lost, or that touch a crack or an overlap."""
    facets = np.append(overlapping_facets(points, cells), inward_facets(points, cells, frame))
    return np.union1d(unused_points(cells.simplices, len(points)), cells.facet_vertices(facets))
