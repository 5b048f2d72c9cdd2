"""The short list of meshes that a search tries."""

import math
from dataclasses import replace

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.estimators.data.blocks import distinct_places
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.mesh.design import features_in_use
from htvopt.estimators.mesh.settings import Settings, spells_a_product
from htvopt.estimators.search.constants import CONSTANTS
from htvopt.estimators.search.length_scales import length_scales
from htvopt.geometry import ProductGrid
from htvopt.geometry.placement import LEAST_LATTICE
from htvopt.geometry.product import levels


def candidates(
    sample: Sample, settings: Settings, *, learns_grid: bool, learns_metric: bool, blocks: bool
) -> list[list[Settings]]:
    """Families of meshes, each from coarse to fine: a product grid, lattices, and the sites."""
    used = features_in_use(sample, settings)
    if not len(used) or not (learns_grid or (learns_metric and len(used) > 1)):
        return [[settings]]
    X, dim, metric = sample.X[:, used], len(used), settings.metric.copy()
    factors, freedom, n_sites = length_scales(sample._replace(X=X), settings.loss)
    if learns_metric:
        metric[used] = factors
    if not learns_grid:
        return [[settings], [replace(settings, metric=metric)]]

    size = max(CONSTANTS.vertices_per_freedom * freedom, CONSTANTS.fewest_vertices)
    most, families = CONSTANTS.most_vertices[dim - 1], []
    if blocks:  # they cannot see the detail within a cluster
        most = min(most, max(2 * distinct_places(X), CONSTANTS.small_mesh))
    # A grid on the whole box would put off the rules that begin where the data end.
    fills_box = settings.domain is None and settings.extrapolate not in ("project", "nearest")
    if learns_metric and fills_box and (room := CONSTANTS.most_in_a_product[dim - 1]):
        knots = np.full(len(metric), 2)
        knots[used] = knot_counts(factors, np.array([len(levels(x)) for x in X.T]), min(size, room))
        families.append([replace(settings, grid=ProductGrid(knots, CONSTANTS.interaction))])
    if dim in LEAST_LATTICE or (not families and min(size, most) < n_sites):
        finest = min(most, 2 * n_sites if dim in LEAST_LATTICE else n_sites - 1)
        steps = np.arange(max(round(math.log(finest / size, CONSTANTS.step)), 0) + 1)
        sizes = np.minimum(size * CONSTANTS.step**steps, finest).astype(int).tolist()
        # Passed on with its metric, the choice must not read as the older spelling of a product.
        grids = [count + spells_a_product(count, metric) for count in sizes]
        families.append([replace(settings, grid=grid, metric=metric) for grid in grids])
    is_detailed = freedom > CONSTANTS.detailed * n_sites and settings.domain is None
    if not families or (is_detailed and n_sites <= most and dim <= CONSTANTS.widest_delaunay):
        families.append([replace(settings, metric=metric)])
    return families


def knot_counts(factors: Floats, distinct: Indices, size: float) -> tuple[int, ...]:
    """Knots for each feature, with cells in proportion to `factors` and at most `size` vertices."""
    counts = np.full(len(factors), 2)
    while (room := (counts < distinct) & (counts.prod() // counts * (counts + 1) <= size)).any():
        counts[np.where(room, factors / (counts - 1), 0).argmax()] += 1
    return tuple(counts.tolist())
