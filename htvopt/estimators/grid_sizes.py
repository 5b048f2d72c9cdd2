"""The grids that grid="auto" tries, from coarse to fine."""

from htvopt.geometry.placement import LEAST_LATTICE

_RATIO = 4  # between the vertices of one grid and the next
_N_GRIDS = 3
# Smaller meshes are no quicker, and only add to the noise of a choice. On a line that holds longer.
_FEWEST, _FEWEST_ON_A_LINE = 80, 1_000
# For d = 1 to 9, the most vertices that a search can afford in time and memory.
_MOST = (200_000, 150_000, 30_000, 12_000, 4_000, 1_500, 500, 250, 150)
# A lattice has two vertices for each point up to this size, and then grows only with many rows.
_AMPLE_LATTICE = {2: 30_000, 3: 4_000}
_ROWS_FOR_A_VERTEX = 8


def grid_sizes(n_points: int, dim: int) -> list[int | None]:
    """Numbers of vertices for this many distinct points, and last None if they all fit a mesh."""
    fewest, most = _FEWEST if dim > 1 else _FEWEST_ON_A_LINE, _MOST[dim - 1]
    finest = min(n_points, most)
    has_lattice = dim in LEAST_LATTICE and 2 * n_points >= LEAST_LATTICE[dim]
    if has_lattice:
        finest = min(2 * n_points, max(_AMPLE_LATTICE[dim], n_points // _ROWS_FOR_A_VERTEX), most)
    sizes = [finest // _RATIO**k for k in reversed(range(_N_GRIDS))]
    grids: list[int | None] = [
        size for size in sizes if size >= fewest and (has_lattice or size < n_points)
    ]
    return [*grids, None] if n_points <= most else grids
