"""The mesh itself."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from htvopt.geometry import Mesh
from htvopt.plot import canvas
from htvopt.plot.colours import BLUE, GREY, INK


def mesh(mesh: Mesh, ax: Axes | None = None, *, labels: Sequence[str] | None = None) -> Axes:
    """The vertices and edges of a mesh in d = 1 or 2, with a name in `labels` for each axis.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> ax = ho.plot.mesh(ho.Mesh.regular([0, 0], [1, 1], (4, 4)), labels=["east", "north"])
    >>> ax.get_xlabel()
    'east'
    >>> plt.close(ax.figure)
    """
    if not isinstance(mesh, Mesh):
        raise ValueError(f"mesh must be a Mesh, not a {type(mesh).__name__}.")
    canvas.require_line_or_plane(mesh.dim, "mesh")
    names, count = canvas.axis_names(labels, mesh.dim), len(mesh.points)
    ax, crowded = canvas.axes(ax), count > canvas.MANY
    if mesh.dim == 1:
        x, y = np.sort(mesh.points[:, 0]), np.zeros(count)
        ax.plot(x, y, color=GREY)
        ax.set_yticks([])
        canvas.label(ax, names[0], "")
    else:
        x, y = mesh.points.T
        width = canvas.thinning(count, 1.0, 0.1)
        ax.triplot(x, y, mesh.simplices, color=GREY, linewidth=width, rasterized=crowded)
        canvas.frame_map(ax, mesh.points, names)
    size = canvas.thinning(count, 6.0, 0.3)
    ax.plot(x, y, "o", color=BLUE, markersize=size, markeredgewidth=0, rasterized=crowded)
    return ax


def outline(mesh: Mesh, ax: Axes, colour: str = INK) -> None:
    """Draw the boundary of a mesh in d = 2."""
    cells = mesh._cells
    edges = cells.facet_vertices(np.flatnonzero(cells.twins.ravel() < 0))
    ax.add_collection(LineCollection(list(mesh.points[edges]), colors=colour, linewidths=1.0))
