"""Where a fitted function is affine, and where it bends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from htvopt import operators
from htvopt._arrays import Floats, Indices, Mask
from htvopt.function import CPWL, Pieces
from htvopt.geometry import Mesh
from htvopt.plot import canvas
from htvopt.plot.colours import BLUE, GREY, INK, VERMILION, bivariate
from htvopt.plot.triangulation import graph, outline
from htvopt.plot.values import data, dot_style, value_name
from htvopt.prediction.subject import Subject

_SLOPES = LinearSegmentedColormap.from_list("slopes", [BLUE, GREY, VERMILION])
_NUMBERED = 30  # pieces, beyond which numbers would hide them
_ROOM = 0.003  # the share of the area that holds a number


def pieces(
    f: Any,
    ax: Axes | None = None,
    *,
    labels: Sequence[str] | None = None,
    tol: float = 1e-4,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    value_label: str = "f",
) -> Axes:
    """The affine pieces of a function in d = 1 or 2, outlined and coloured by gradient.

    In d = 2, the slope along the first axis runs from blue to orange, and that along the second
    from dark to light. The steepest parts may lie beyond the key. Where the pieces
    are few, each has its number in the table of `CPWL.pieces`.

    Args:
        f: A CPWL, or a fitted model, which is drawn before its link.
        ax: Where to draw.
        labels: A name for each axis.
        tol: As for `CPWL.pieces`.
        X: Data points to draw.
        y: Their values, which show in d = 1.
        value_label: The name of the function's value, in d = 1.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> mesh = ho.Mesh.regular([0, 0], [1, 1], (5, 5))
    >>> ax = ho.plot.pieces(ho.CPWL(mesh, abs(mesh.points - 0.5).sum(axis=1)))
    >>> ax.get_title()
    '4 affine pieces'
    >>> plt.close(ax.figure)
    """
    subject = canvas.subject(f, labels)
    f, mesh, names = subject.function, subject.function.mesh, subject.names
    canvas.require_line_or_plane(mesh.dim, "pieces")
    spots, found = _spots(subject, X, y), f.pieces(tol)
    gradients, borders = found.gradients[found.labels], mesh.facets[_folded(mesh, found.labels)]
    reach = _reach(f, gradients)
    ax = canvas.axes(ax)
    crowded = len(mesh.simplices) > canvas.MANY
    if mesh.dim == 1:
        nodes = np.column_stack([mesh.points, f.values])
        curve = LineCollection(list(nodes[mesh.simplices]), linewidths=3, capstyle="round")
        curve.set(array=gradients[:, 0], cmap=_SLOPES, norm=Normalize(-reach[0], reach[0]))
        curve.set_rasterized(crowded)
        ax.add_collection(curve)
        size = canvas.thinning(len(borders), 5.0, 0.5)
        ax.plot(*nodes[borders[:, 0]].T, "o", color=INK, markersize=size, rasterized=crowded)
        ax.autoscale_view()
        canvas.colour_bar(ax, curve, "slope per day" if subject.dates[0] else "slope")
    else:
        triangles = Triangulation(mesh.points[:, 0], mesh.points[:, 1], mesh.simplices)
        tiles = ax.tripcolor(triangles, facecolors=gradients[:, 0], rasterized=crowded)
        tiles.set(array=None, facecolor=bivariate(gradients / reach))
        if len(borders) <= canvas.MANY:  # any more would hide the colours
            width = canvas.thinning(len(found.volumes), 1.0, 0.1)
            lines = LineCollection(list(mesh.points[borders]), colors=INK, linewidths=width)
            ax.add_collection(lines)
        outline(mesh, ax)
        per_day = [" per day" * bool(is_date) for is_date in subject.dates]
        _gradient_key(ax, reach, [name + unit for name, unit in zip(names, per_day, strict=True)])
        if len(found.volumes) <= _NUMBERED:
            _number(ax, found)
    _finish(ax, subject, spots, value_name(value_label, y))
    count = len(found.volumes)
    ax.set_title(f"{count:,} affine piece{'s' * (count != 1)}")
    return ax


def creases(
    f: Any,
    ax: Axes | None = None,
    *,
    labels: Sequence[str] | None = None,
    tol: float = 1e-4,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    value_label: str = "f",
) -> Axes:
    """The creases of a function in d = 1 or 2, with width by share of the HTV and colour by sign.

    A crease is a facet between two pieces, and its share is |(L c)_F| / ||L c||_1. Convex creases
    (valleys) are blue, and concave ones (ridges) are orange. The largest 1% all get the full width.
    The arguments are those of `pieces`.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> mesh = ho.Mesh.regular([0, 0], [1, 1], (5, 5))
    >>> ax = ho.plot.creases(ho.CPWL(mesh, abs(mesh.points[:, 0] - 0.5)))
    >>> ax.get_title()
    '4 creases, HTV = 2'
    >>> plt.close(ax.figure)
    """
    subject = canvas.subject(f, labels)
    f, mesh = subject.function, subject.function.mesh
    canvas.require_line_or_plane(mesh.dim, "creases")
    spots, folded = _spots(subject, X, y), _folded(mesh, f.pieces(tol).labels)
    bends = (operators.htv(mesh) @ f.values)[folded]
    sizes, corners = np.abs(bends), mesh.points[mesh.facets[folded]]
    # One sliver can hold much of the HTV, and would make every other crease invisible.
    large = float(np.quantile(sizes, 0.99, method="higher")) if len(sizes) else 0.0
    widest = canvas.thinning(len(sizes) // 5, 6.0, 0.8)
    widths = widest * np.minimum(sizes, large) / (large or 1.0)
    colours = np.where(bends > 0, BLUE, VERMILION).tolist()

    ax = canvas.axes(ax)
    lines = LineCollection([], colors=colours, linewidths=widths.tolist() or 0, capstyle="round")
    lines.set_rasterized(len(bends) > canvas.MANY)
    if mesh.dim == 1:
        lines.set_segments([[(x, 0), (x, 1)] for x in corners.ravel()])
        lines.set_transform(ax.get_xaxis_transform())
        ax.add_collection(lines, autolim=False)
        ax.plot(*graph(mesh, f.values), color=INK, linewidth=2)
    else:
        lines.set_segments(list(corners))
        ax.add_collection(lines, autolim=False)
        outline(mesh, ax, GREY)
    _finish(ax, subject, spots, value_name(value_label, y))
    if large:
        _crease_key(ax, widest, large / sizes.sum())
    ax.set_title(f"{len(bends):,} crease{'s' * (len(bends) != 1)}, HTV = {sizes.sum():,.5g}")
    return ax


def _folded(mesh: Mesh, piece: Indices) -> Mask:
    """Whether each of `mesh.facets` lies between two different pieces."""
    return np.not_equal(*piece[mesh.facet_simplices].T)


def _spots(subject: Subject, X: ArrayLike | None, y: ArrayLike | None) -> Floats:
    """Where the data go in the picture."""
    points, heights = data(subject, X, y)
    if len(subject.names) == 2:
        return points
    if subject.link != "identity":
        if y is not None:
            raise ValueError(
                f"The pieces are those of the {subject.link} of the prediction, a scale on which "
                "y cannot be drawn. Leave y out, or draw the fit."
            )
        heights = subject.function(points)
    return np.column_stack([points, heights])


def _finish(ax: Axes, subject: Subject, spots: Floats, value_label: str) -> None:
    """Add the data, and label the axes."""
    mesh, style = subject.function.mesh, dot_style(len(spots))
    if mesh.dim == 1:
        if len(spots):
            ax.scatter(*spots.T, color=GREY, alpha=0.6, linewidths=0, zorder=0, **style)
        name = value_label if subject.link == "identity" else f"{subject.link}({value_label})"
        canvas.frame_curve(ax, subject.names[0], name, subject.dates[0])
    else:
        if len(spots):
            style |= {"linewidths": np.sqrt(style["s"]) / 8, "edgecolors": "white"}
            ax.scatter(*spots.T, color=INK, **style)
        if subject.hull is not None:
            outline(subject.hull, ax, GREY)
        canvas.frame_map(ax, mesh.points, subject.names, subject.dates)


def _number(ax: Axes, found: Pieces) -> None:
    """Write each piece's number in it, where there is room."""
    badge = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    for k in np.flatnonzero(found.volumes > _ROOM * found.volumes.sum()):
        inside = found.outlines[k].point_on_surface()
        ax.text(inside.x, inside.y, str(k), ha="center", va="center", size="small", bbox=badge)


def _reach(f: CPWL, gradients: Floats) -> Floats:
    """The slope at the end of the key, for each axis. Slivers must not decide it."""
    extent = np.ptp(f.mesh.points, axis=0)
    rises = np.abs(gradients * extent).max(axis=1)  # free of the axes' units
    usual, steep = np.quantile(rises, [0.8, 0.98], weights=f.mesh.volumes, method="inverted_cdf")
    rise = np.clip(1.5 * usual, steep / 10, steep)  # or a few cliffs would leave the rest grey
    noise = 1e-7 * np.abs(f.values).max()
    return next((size for size in (rise, rises.max()) if size > noise), 1.0) / extent


def _gradient_key(ax: Axes, reach: Floats, names: list[str]) -> None:
    canvas.make_room(ax, 0.55)
    key = ax.inset_axes((1.07, 0.35, 0.3, 0.3))
    steps = np.linspace(-1, 1, 65)
    square = bivariate(np.stack(np.meshgrid(steps, steps), axis=-1))
    box = (-reach[0], reach[0], -reach[1], reach[1])
    key.imshow(square, origin="lower", extent=box, aspect=reach[0] / reach[1])
    key.set_anchor("W")
    key.yaxis.tick_right()
    key.yaxis.set_label_position("right")
    for axis, end, name in zip((key.xaxis, key.yaxis), reach, names, strict=True):
        tick = float(f"{0.8 * end:.2g}")
        axis.set_ticks([-tick, 0, tick], [f"{-tick:g}", "0", f"{tick:g}"], fontsize="small")
        axis.set_label_text(f"slope along\n{name}", fontsize="small", **canvas.PLAIN)
    key.tick_params("x", labelrotation=90)


def _crease_key(ax: Axes, widest: float, share: float) -> None:
    entries = [(BLUE, 3.0, "convex"), (VERMILION, 3.0, "concave")]
    entries += [(INK, widest / k, f"{100 * share / k:.3g}% of HTV") for k in (1, 4)]
    handles = [Line2D([], [], color=c, linewidth=w, label=name) for c, w, name in entries]
    canvas.make_room(ax, 0.4)
    canvas.legend(ax, handles, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
