"""The values of a fitted function: a curve, a map or a surface."""

import textwrap
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.dates import num2date
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Mask, as_nonnegative, as_vector
from htvopt.geometry import Mesh
from htvopt.plot import canvas
from htvopt.plot.colours import BLUE, GREY, HEIGHTS, INK
from htvopt.plot.slicing import Slice
from htvopt.plot.triangulation import graph, outline
from htvopt.prediction.subject import Subject

_BANDS = 30
_BORDER_SAMPLES = 20  # on each side of a hull
_FEW_FACES = 500
_Range = tuple[float, float]


def fit(
    f: Any,
    ax: Axes | None = None,
    *,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    value_label: str = "f",
    surface: bool = False,
    limits: tuple[float, float] | None = None,
    margin: float = 0.0,
    along: int | Sequence[int] | None = None,
    at: ArrayLike | None = None,
) -> Axes:
    """A function as a curve in d = 1, a map or surface in d = 2, and a slice in higher d.

    Args:
        f: A CPWL, or a fitted model. A model brings its features' names and dates, is drawn as it
            predicts within the hull of its data, and takes `X` and `at` as it takes any rows.
        ax: Where to draw. A surface needs Axes made with `projection="3d"`.
        X: Data points to draw. A slice shows the tenth of them that is nearest to it.
        y: Their values. Without them, the points are drawn on the function.
        labels: A name for each of the d axes.
        value_label: The name of the function's value.
        surface: Draw a surface instead of a map.
        limits: The range of values to show, so that several pictures can share a scale.
        margin: Also show the extrapolation, to this share of the mesh's width on each side.
        along: The axes that vary: one for a curve, two for a map. By default, the first two.
        at: A point on the slice, with d coordinates. By default, the mean of the vertices; for a
            model, that of `X`, or without it of the vertices among its data.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> cube = ho.Mesh.regular([0, 0, 0], [1, 1, 1], (3, 3, 3))
    >>> f = ho.CPWL(cube, cube.points.max(axis=1))
    >>> ax = ho.plot.fit(f, along=(0, 2), at=[0, 0.25, 0], labels=["a", "b", "c"])
    >>> ax.get_xlabel(), ax.get_ylabel(), ax.get_title()
    ('a', 'c', 'at b = 0.25')
    >>> plt.close(ax.figure)
    """
    subject = canvas.subject(f, labels)
    points, heights = data(subject, X, y)
    names, mesh, cut = subject.names, subject.function.mesh, Slice.of(subject, along, at, points)
    if surface and len(cut.free) == 1:
        raise ValueError("surface=True needs two axes to vary, so d >= 2 and two axes in along.")
    margin, value_label = as_nonnegative(margin, "margin"), value_name(value_label, y)
    near = cut.nearby(points)
    spots, heights = points[near][:, cut.free], heights[near]
    exact = not cut.fixed and not margin and subject.link == "identity"
    exact &= subject.hull is None or (len(cut.free) == 2 and not surface)  # a map can be clipped
    if exact:
        nodes, values, triangles = mesh.points[:, cut.free], subject.function.values, mesh.simplices
    else:
        (nodes, values), triangles = cut.sample(subject, margin), None
    hull = subject.hull if exact else None
    span = _span(values if hull is None else _values_within(subject, hull), limits)
    scale = Normalize(*span)
    shown, are_dates = [names[axis] for axis in cut.free], subject.dates[cut.free]

    ax = canvas.axes(ax, solid=surface)
    dots = dot_style(len(spots))
    if len(cut.free) == 1:
        if len(spots):
            ax.scatter(spots[:, 0], heights, color=GREY, linewidths=0, **dots)
        curve = graph(mesh, values) if exact else (nodes[:, 0], values)
        ax.plot(*curve, color=BLUE, linewidth=2.2)
        ax.set_ylim(limits, auto=limits is None)
        canvas.frame_curve(ax, shown[0], value_label, are_dates[0])
    elif surface:
        _surface(ax, nodes, values, triangles, scale, [*shown, value_label], are_dates)
        if len(spots):
            ax.scatter(*np.vstack([spots.T, heights]), color=INK, linewidths=0, **dots)
        if limits is not None:
            ax.set(zlim=limits)
    else:
        colours = _map(ax, nodes, values, triangles, span)
        if hull is not None:
            nodes = hull.points[:, cut.free]
            colours.set_clip_path(_convex_path(nodes), ax.transData)
        if len(spots):
            rim = np.sqrt(dots["s"]) / 8
            dots |= {"cmap": HEIGHTS, "norm": scale, "edgecolors": "white", "linewidths": rim}
            ax.scatter(spots[:, 0], spots[:, 1], c=heights, **dots)
        if margin and cut.free == [0, 1] and not cut.fixed:
            outline(subject.hull or mesh, ax, "white")
        canvas.frame_map(ax, nodes.reshape(-1, 2), shown, are_dates)
        canvas.colour_bar(ax, ScalarMappable(scale, HEIGHTS), value_label)
    if cut.fixed:
        held = ", ".join(f"{names[k]} = {_level(subject, k, cut.through[k])}" for k in cut.fixed)
        ax.set_title(textwrap.fill(f"at {held}", 50), fontsize="medium", **canvas.PLAIN)
    return ax


def data(subject: Subject, X: ArrayLike | None, y: ArrayLike | None) -> tuple[Floats, Floats]:
    """The points to draw, if any, and their values, which are by default the predictions."""
    if X is None:
        if y is not None:
            raise ValueError("y was given without X; pass the points that the values belong to.")
        return np.empty((0, len(subject.names))), np.empty(0)
    points = subject.points(X)
    if y is None:
        return points, subject.predict(points)
    return points, as_vector(y, "y", len(points), "row of X")


def value_name(value_label: str, y: ArrayLike | None) -> str:
    """The name of a series takes the place of the default label."""
    name = getattr(y, "name", None)
    return name if value_label == "f" and name and isinstance(name, str) else value_label


def dot_style(count: int) -> dict[str, Any]:
    return {"s": canvas.thinning(count, 5.0, 0.7) ** 2, "rasterized": count > canvas.MANY}


def _level(subject: Subject, axis: int, value: float) -> str:
    """A coordinate, with the digits that place it within the mesh."""
    extent = np.ptp(subject.function.mesh.points[:, axis])
    if subject.dates[axis]:
        return f"{num2date(value, UTC):%Y-%m-%d{' %H:%M:%S' * bool(extent < 100)}}"
    return f"{round(value, 3 - int(np.floor(np.log10(extent)))):.12g}"


def _values_within(subject: Subject, hull: Mesh) -> Floats:
    """The function at its vertices among the data, and along the border of their hull."""
    f, shares = subject.function, np.linspace(0, 1, _BORDER_SAMPLES)[:, None]
    starts, ends = hull.points[hull.boundary_facets.T][:, :, None]
    border = (starts + shares * (ends - starts)).reshape(-1, 2)
    on_border = f.mesh.interpolate(f.values, border, nearest=True)
    return np.append(f.values[hull.contains(f.mesh.points)], on_border)


def _convex_path(corners: Floats) -> Path:
    east, north = (corners - corners.mean(axis=0)).T
    return Path(corners[np.argsort(np.arctan2(north, east))])


def _span(values: Floats, limits: _Range | None) -> _Range:
    if limits is not None:
        low, high = as_vector(limits, "limits", 2, "end of the range")
        if low >= high:
            raise ValueError(f"limits must be (low, high) with low below high, not {limits!r}.")
        return low, high
    low, high = np.nanmin(values), np.nanmax(values)
    size = max(abs(low), abs(high))
    if high - low <= 1e-12 * size:  # a constant, whose rounding errors must not be coloured
        return low - (0.05 * size or 1.0), high + (0.05 * size or 1.0)
    return low, high


def _map(
    ax: Axes, nodes: Floats, values: Floats, triangles: np.ndarray | None, limits: _Range
) -> Artist:
    scale = Normalize(*limits)
    if triangles is None:
        x, y = nodes[..., 0], nodes[..., 1]
        return ax.pcolormesh(x, y, values, cmap=HEIGHTS, norm=scale, rasterized=True)
    # Contours are exact on triangles, whereas smooth shading would blend colours, not values.
    # A flat piece tends to sit at a round value, so the bands are centred on those.
    ticks = np.array(MaxNLocator(_BANDS).tick_values(*limits), dtype=float)
    step = ticks[1] - ticks[0]
    levels = np.append(ticks, ticks[-1] + step) - step / 2
    tiling = Triangulation(nodes[:, 0], nodes[:, 1], triangles)
    bands = ax.tricontourf(tiling, values, levels=levels, cmap=HEIGHTS, norm=scale, extend="both")
    bands.set_rasterized(len(values) > canvas.MANY)
    return bands


def _surface(
    ax: Any,
    nodes: Floats,
    values: Floats,
    triangles: np.ndarray | None,
    scale: Normalize,
    names: list[str],
    are_dates: Mask,
) -> None:
    style = {"cmap": HEIGHTS, "norm": scale, "linewidth": 0, "antialiased": False}
    if triangles is None:
        x, y = nodes[..., 0], nodes[..., 1]
        ax.plot_surface(x, y, values, rcount=100, ccount=100, rasterized=True, **style)
    else:
        if len(triangles) <= _FEW_FACES:  # faces at one height have one colour, and would merge
            width = canvas.thinning(10 * len(triangles), 1.2, 0.2)
            style |= {"edgecolor": "white", "linewidth": width, "antialiased": True}
        ax.plot_trisurf(*nodes.T, triangles, values, rasterized=len(values) > canvas.MANY, **style)
    canvas.label(ax, names[0], names[1])
    ax.set_zlabel(names[2], **canvas.PLAIN)
    for axis, is_date in zip((ax.xaxis, ax.yaxis, ax.zaxis), (*are_dates, False), strict=True):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        canvas.ticks(axis, is_date)
        digits = len(f"{np.abs(axis.get_view_interval()).max():.0f}")
        extra = max(min(digits, 9) - 4, 0)  # map coordinates must clear the axis, and the name them
        axis.labelpad += 4 * extra
        axis.set_tick_params(pad=3.5 + 2 * extra)
    ax.set_box_aspect((4, 4, 2.6), zoom=0.92)  # or the layout cuts off the vertical label
