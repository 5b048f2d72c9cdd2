"""The mesh itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from htvopt._arrays import Floats
from htvopt.function import CPWL
from htvopt.geometry import Mesh
from htvopt.plot import canvas
from htvopt.plot.colours import BLUE, GREY, INK
from htvopt.prediction.predictor import is_model


def mesh(mesh: Any, ax: Axes | None = None, *, labels: Sequence[str] | None = None) -> Axes:
    """The vertices and edges of a mesh in d = 1 or 2, with a name in `labels` for each axis.

    A CPWL or a fitted model stands for its mesh.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> ax = ho.plot.mesh(ho.Mesh.regular([0, 0], [1, 1], (4, 4)), labels=["east", "north"])
    >>> ax.get_xlabel()
    'east'
    >>> plt.close(ax.figure)
    """
    if not (isinstance(mesh, Mesh | CPWL) or is_model(mesh)):
        raise ValueError(f"mesh must be a Mesh, not a {type(mesh).__name__}.")
    f = CPWL(mesh, np.zeros(len(mesh.points))) if isinstance(mesh, Mesh) else mesh
    subject = canvas.subject(f, labels)
    mesh, names = subject.function.mesh, subject.names
    canvas.require_line_or_plane(mesh.dim, "mesh")
    count = len(mesh.points)
    ax, crowded = canvas.axes(ax), count > canvas.MANY
    if mesh.dim == 1:
        x, y = np.sort(mesh.points[:, 0]), np.zeros(count)
        ax.plot(*graph(mesh, y), color=GREY)
        canvas.frame_curve(ax, names[0], "", subject.dates[0])
        ax.set_yticks([])
    else:
        x, y = mesh.points.T
        width = canvas.thinning(count, 1.0, 0.1)
        ax.triplot(x, y, mesh.simplices, color=GREY, linewidth=width, rasterized=crowded)
        canvas.frame_map(ax, mesh.points, names, subject.dates)
    size = canvas.thinning(count, 6.0, 0.3)
    ax.plot(x, y, "o", color=BLUE, markersize=size, markeredgewidth=0, rasterized=crowded)
    return ax


def outline(mesh: Mesh, ax: Axes, colour: str = INK) -> None:
    """Draw the boundary of a mesh in d = 2."""
    edges = mesh.points[mesh.boundary_facets]
    ax.add_collection(LineCollection(list(edges), colors=colour, linewidths=1.0))


def graph(mesh: Mesh, values: Floats) -> Floats:
    """Rows of x and of the values in d = 1, from left to right, with NaN in each gap."""
    order = np.argsort(mesh.points[:, 0])
    x = mesh.points[order, 0]
    resumes = np.sort(mesh.points[mesh.boundary_facets.ravel(), 0])[2::2]
    return np.insert([x, values[order]], np.searchsorted(x, resumes), np.nan, axis=1)
