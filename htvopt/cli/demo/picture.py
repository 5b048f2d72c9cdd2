"""The demo's picture: for each scene, its noisy points and its fits, seen obliquely from above."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from htvopt._arrays import Floats
from htvopt.cli.demo.scenes import Fit, Scene
from htvopt.plot.colours import INK

_PALETTES = (
    LinearSegmentedColormap.from_list("tiles", ["#CE6238", "#E58C58", "#F5B57F"]),
    LinearSegmentedColormap.from_list(
        "land", ["#4C9A78", "#9DBF7B", "#E6D594", "#D9A673", "#F0E0D0"]
    ),
)
_SUN = np.array([-0.6, -0.25, 0.76])
_FACE_AND_SIDES = [[0, 1, 2], [1, 2, 2], [0, 2, 2], [0, 1, 1]]  # a side is a flat triangle
_TURN, _TILT = np.radians([16.0, 47.0])


def draw(rows: Sequence[tuple[Scene, Sequence[Fit]]]) -> Figure:
    """A figure 15 inches wide, with a row for each scene."""
    figure = Figure(figsize=(15, 8.4), layout=ConstrainedLayoutEngine(rect=(0, 0, 1, 0.975)))
    grid = figure.subplots(len(rows), 1 + len(rows[0][1]), sharex="row", sharey="row")
    for axes, (scene, fits), palette in zip(grid, rows, _PALETTES, strict=True):
        heights = Normalize(*np.quantile(scene.y, [0.01, 0.99]))
        across, up, depth = _view(scene.X, scene.y * scene.relief).T
        order = np.argsort(-depth)
        colours = palette(heights(scene.y[order]))
        axes[0].scatter(across[order], up[order], 16, colours, edgecolors=INK, linewidths=0.25)
        _caption(axes[0], scene.title, scene.caption)
        for ax, fit in zip(axes[1:], fits, strict=True):
            f = fit.model.function_
            _surface(ax, fit, scene.relief, palette(heights(f.values[f.mesh.simplices].mean(1))))
            _caption(ax, fit.method, fit.caption)
    return figure


def _view(X: Floats, heights: Floats) -> Floats:
    """Where points lie across and up the page, and how far back they lie on the ground."""
    across = X @ [np.cos(_TURN), np.sin(_TURN)]
    depth = X @ [-np.sin(_TURN), np.cos(_TURN)]
    return np.column_stack([across, depth * np.sin(_TILT) + heights * np.cos(_TILT), depth])


def _surface(ax: Axes, fit: Fit, relief: float, colours: Floats) -> None:
    """Shaded triangles and the outlines of the pieces, painted from the back to the front."""
    f, labels = fit.model.function_, fit.pieces.labels
    mesh, places = f.mesh, _view(f.mesh.points, f.values * relief)
    normals = np.column_stack([-relief * fit.pieces.gradients, np.ones(len(fit.pieces.volumes))])
    light = (normals @ _SUN / np.linalg.norm(normals, axis=1)).clip(0, 1)
    totals = np.zeros((len(light), 3))
    np.add.at(totals, labels, colours[:, :3] * mesh.volumes[:, None])
    shades = (totals / fit.pieces.volumes[:, None] * (0.4 + 0.7 * light[:, None])).clip(0, 1)

    # Each triangle is followed by those of its sides that bound a piece, so nearer ones hide both.
    order = np.argsort(-places[mesh.simplices, 2].mean(axis=1))
    beside, own = mesh.neighbours[order], labels[order, None]
    drawn = np.column_stack([np.ones(len(order), bool), (beside < 0) | (labels[beside] != own)])
    shapes = places[mesh.simplices[order][:, _FACE_AND_SIDES], :2][drawn]
    triangle, is_side = np.nonzero(drawn)
    fills = np.where(is_side[:, None], to_rgb(INK), shades[labels[order[triangle]]])
    line = np.clip(6 / np.sqrt(len(light)), 0.2, 2.0)
    widths = np.where(is_side, line, 0.3)  # a face's own edge hides the seams of antialiasing
    ax.add_collection(PolyCollection(shapes, fc=fills, ec=fills, lw=widths, joinstyle="round"))


def _caption(ax: Axes, heading: str, caption: str) -> None:
    ax.set_title(heading, size=19, weight="bold", color=INK, pad=30)
    ax.text(0.5, 1.01, caption, transform=ax.transAxes, ha="center", size=18, color=INK)
    ax.margins(0.02, 0.05)
    ax.set_aspect("equal")
    ax.set_axis_off()
