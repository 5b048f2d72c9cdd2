"""The demo's picture: for each lam, the fitted terrain in relief and a map of its creases."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from htvopt import operators
from htvopt.function import CPWL
from htvopt.plot.colours import BLUE, GREY, INK, VERMILION
from htvopt.plot.triangulation import outline

_LAND = LinearSegmentedColormap.from_list(
    "land", ["#4C9A78", "#9DBF7B", "#E6D594", "#D9A673", "#F6EDE4"]
)
_SUN = np.array([-0.55, -0.35, 0.76])
_METRES_PER_KM = 1000.0
_RELIEF = 1.6  # heights are drawn this many times too tall


class Panel(NamedTuple):
    lam: float
    caption: str
    function: CPWL
    error: float


def draw(title: str, panels: Sequence[Panel]) -> Figure:
    """A figure 15 inches wide, with a column for each panel."""
    figure = Figure(figsize=(15, 9))
    figure.text(0.5, 0.975, title, ha="center", va="top", size=17, color=INK)
    heights = Normalize(panels[0].function.values.min(), panels[0].function.values.max())
    width = 1 / len(panels)
    for column, panel in enumerate(panels):
        left, middle = column * width, (column + 0.5) * width
        relief = figure.add_axes((left, 0.395, width, 0.54), projection="3d", facecolor="none")
        _relief(relief, panel.function, heights)
        _creases(figure.add_axes((left, 0.06, width, 0.4)), panel.function)
        heading = f"lam = {panel.lam:g}: {panel.caption}"
        figure.text(middle, 0.895, heading, ha="center", size=16, weight="bold", color=INK)
        score = f"held-out error {panel.error:.1f} m"
        figure.text(middle, 0.862, score, ha="center", size=15, color=INK)
    keys = {"ridge": VERMILION, "valley": BLUE, "wider: a sharper crease": GREY}
    handles = [Line2D([], [], color=colour, linewidth=3) for colour in keys.values()]
    figure.legend(handles, keys, loc="lower center", ncols=3, frameon=False, fontsize=14)
    return figure


def _relief(ax: Any, f: CPWL, heights: Normalize) -> None:
    mesh = f.mesh
    corners = np.column_stack([mesh.points, f.values])[mesh.simplices]
    slopes = _RELIEF * f.gradient(corners[:, :, :2].mean(axis=1)) / _METRES_PER_KM
    normals = np.column_stack([-slopes, np.ones(len(slopes))])
    light = np.clip(normals @ _SUN / np.linalg.norm(normals, axis=1), 0, 1)
    colours = _LAND(heights(corners[:, :, 2].mean(axis=1)))[:, :3] * (0.3 + 0.8 * light[:, None])
    colours = np.clip(colours, 0, 1)
    # Edges in the colour of their face hide the seams that antialiasing leaves.
    faces = Poly3DCollection(corners, fc=colours, ec=colours, linewidths=0.3, clip_on=False)
    ax.add_collection3d(faces)
    (west, south), (east, north) = mesh.points.min(axis=0), mesh.points.max(axis=0)
    low, high = np.asarray(heights.inverse([0.0, 1.0]))
    ax.set(xlim=(west, east), ylim=(south, north), zlim=(low, high))
    rise = _RELIEF * (high - low) / _METRES_PER_KM
    ax.set_box_aspect((east - west, north - south, rise), zoom=1.12)
    ax.view_init(elev=33, azim=-76)
    ax.set_axis_off()


def _creases(ax: Axes, f: CPWL) -> None:
    """On one scale of widths for all panels, unlike `plot.creases`, so that they compare."""
    edges = f.mesh.points[f.mesh.facets]
    lengths = np.linalg.norm(edges[:, 0] - edges[:, 1], axis=1)
    bends = operators.htv(f.mesh) @ f.values / lengths / _METRES_PER_KM
    widths = np.minimum(3.0 * np.abs(bends), 1.6)
    seen = widths > 0.03
    colours = np.where(bends[seen] > 0, BLUE, VERMILION).tolist()
    ax.add_collection(
        LineCollection(list(edges[seen]), colors=colours, linewidths=widths[seen], capstyle="round")
    )
    outline(f.mesh, ax, GREY)
    ax.margins(0.01)
    ax.set_aspect("equal")
    ax.set_axis_off()
