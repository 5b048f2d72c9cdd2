"""The mesh of a fit: on the data, spread over them, the user's own, or a domain's."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from htvopt import operators
from htvopt._arrays import Floats, Mask, Sparse
from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting
from htvopt.estimators.data.sample import distinct_rows
from htvopt.estimators.data.span import ADDITIVE
from htvopt.estimators.mesh.domains import free_to_tilt, parts_with_data
from htvopt.estimators.mesh.settings import Settings
from htvopt.geometry import Mesh, ProductGrid
from htvopt.geometry.mesh import convex_mesh
from htvopt.geometry.placement import spread_mesh
from htvopt.geometry.product import product_grid
from htvopt.operators.regulariser import product_htv
from htvopt.prediction.hull import DataHull, Span

# For d = 1 to 9, a number of vertices that gives at most 400,000 simplices and a quick fit.
_MODEST_GRID = (100_000, 20_000, 5_000, 2_000, 700, 300, 150, 80, 50)
_WIDE = 5  # features, from which a sum of small terms is the better remedy for a large mesh
_DOMAIN_GRID = (200, 30_000)  # the range of a domain's default grid, of two vertices for each site
_MOST_FOR_BOX = 5  # dimensions; above, the corners of a box alone make too many simplices
_CLEARANCE = 0.3  # of the spacing: a node that is nearer to a site would make slivers


class Meshing(NamedTuple):
    """A mesh for some sites, which are the distinct points of the data."""

    mesh: Mesh
    """In standard units, (x - mean) * scale."""
    vertices: Floats
    """In the user's units."""
    H: Sparse | None
    """From the vertices to the sites; None for the identity."""
    box: Floats | None = None
    """The corners of a box around the sites that the mesh covers, if one was asked for."""
    given: Mesh | None = None
    """The mesh in the user's units, where it was made in them."""
    loose: Mask | bool = False
    """The simplices of each separate part whose sites are too few to fix a plane."""
    notices: tuple[Message, ...] = ()
    L: Sparse | None = None
    """The regulariser, if this kind of mesh has a shorter one than `operators.htv`."""


def product_mesh(
    grid: ProductGrid,
    sites: Floats,
    mean: Floats,
    scale: Floats,
    settings: Settings,
    boxed: bool,
) -> Meshing:
    """A product grid on the sites' box."""
    try:
        vertices, simplices = product_grid(sites, grid, settings.max_simplices)
    except MeshTooLargeError:
        limit = Setting("max_simplices", settings.max_simplices)
        advice = " simplices. Use fewer knots in ", Setting("grid"), "."
        raise MeshTooLargeError(
            Message(f"{' x '.join(map(str, grid))} knots would make more than ", limit, *advice)
        ) from None
    mesh = convex_mesh((vertices - mean) * scale, simplices)
    H, box = operators.sample(mesh, (sites - mean) * scale), _box_of(sites) if boxed else None
    return Meshing(mesh, vertices, H, box, L=product_htv(mesh, grid.interaction))


def placed_mesh(
    sites: Floats, mean: Floats, scale: Floats, settings: Settings, boxed: bool
) -> Meshing:
    """Vertices on the sites, or `settings.grid` of them that are well spread."""
    grid, limit, n = settings.grid, settings.max_simplices, len(sites)
    assert grid is None or isinstance(grid, int)
    points = np.vstack([sites, _filling(sites, min(n, grid or n) // 2)]) if boxed else sites
    standard, box = (points - mean) * scale, _box_of(sites) if boxed else None
    try:
        in_order = standard[distinct_rows(standard)[0]] if boxed else standard
        spread = None if grid is None else spread_mesh(in_order, grid, limit)
        mesh = spread or Mesh(standard, max_simplices=limit)
    except MeshTooLargeError:
        raise _too_large(min(grid or n, 2 * n), sites.shape[1], limit) from None
    if spread is not None:
        return Meshing(mesh, mean + mesh.points / scale, operators.sample(mesh, standard[:n]), box)
    H = sparse.eye_array(n, len(points), format="csr") if len(points) > n else None
    return Meshing(mesh, points, H, box)


def given_mesh(
    sites: Floats, mean: Floats, scale: Floats, settings: Settings, boxed: bool
) -> Meshing:
    """The user's mesh, or one that tiles the user's domain."""
    grid, notices = settings.grid, []
    if isinstance(grid, Mesh):
        mesh, name = grid, Setting("grid")
    else:
        assert not isinstance(grid, ProductGrid)
        count, limit = grid or int(np.clip(2 * len(sites), *_DOMAIN_GRID)), settings.max_simplices
        mesh = Mesh.of_domain(settings.domain, count, scale=scale, max_simplices=limit)
        name = Setting("domain")
    H = operators.sample(mesh, sites)
    loose: Mask | bool = False
    if settings.domain is not None or not mesh.is_convex:
        whole, mesh = mesh, parts_with_data(mesh, sites)
        loose = free_to_tilt(mesh, sites)
        if mesh is not whole:
            H = operators.sample(mesh, sites)
            empty = (
                " has a separate part that holds no data. It is left out, and counts as outside."
            )
            notices.append(Message(name, empty))
    box = _covered_box(mesh, sites) if boxed else None
    if boxed and box is None:
        reach = " holds along every line within the mesh, but not outside it or across a gap, as "
        cause = " does not cover the data's bounding box."
        notices.append(Message(Setting("monotonic_cst"), reach, name, cause))
    standard = Mesh((mesh.points - mean) * scale, mesh.simplices, check=False)
    return Meshing(standard, mesh.points, H, box, mesh, loose, tuple(notices))


def _box_of(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _covered_box(mesh: Mesh, sites: Floats) -> Floats | None:
    """The mesh's own box if it fills that, or else the sites' if it covers that."""
    is_upper = np.indices((2,) * mesh.dim).reshape(mesh.dim, -1).T
    for box in map(_box_of, (mesh.points, sites)):
        if mesh.is_convex and mesh.contains(np.where(is_upper, box[1], box[0])).all():
            return box
    return None


def _filling(sites: Floats, count: int) -> Floats:
    """Of about `count` nodes of a grid on the sites' box, those outside their hull.

    The corners alone would do to cover the box, but one value at each cannot follow a monotone fit
    along the border, and would force it to be nearly affine there. In high d a simplex encloses it.
    """
    dim, (lower, upper) = sites.shape[1], _box_of(sites)
    if dim > _MOST_FOR_BOX:
        return lower + (upper - lower) * (np.eye(dim + 1, dim, -1) * (dim + 1) - 0.5 / dim)
    cells = max(round(count ** (1 / dim)) - 1, 1)
    shares = np.indices((cells + 1,) * dim).reshape(dim, -1).T / cells
    distances = KDTree((sites - lower) / (upper - lower)).query(shares)[0]
    wanted = (distances > _CLEARANCE / cells) | np.isin(shares, (0, 1)).all(axis=1)
    nodes = (lower * (1 - shares) + upper * shares)[wanted]
    return nodes[~DataHull.of(Span.whole(dim), sites).contains(nodes)]


def _too_large(n: int, dim: int, limit: int) -> MeshTooLargeError:
    modest = max(min(int(_MODEST_GRID[dim - 1] * min(limit / 4e5, 1)), n // 2), dim + 1)
    return MeshTooLargeError(
        Message(
            f"{n:,} vertices in {dim} features would make more than ",
            Setting("max_simplices", limit, f"max_simplices={limit:,}"),
            " simplices. Set ",
            Setting("grid", modest),
            ", which fits all rows on that many vertices, or use fewer features",
            Message(", or ", ADDITIVE, ".") if dim >= _WIDE else ".",
        )
    )
