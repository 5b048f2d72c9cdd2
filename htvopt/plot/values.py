"""The values of a fitted function: a curve, a map or a surface."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, as_nonnegative, as_points, as_vector
from htvopt.function import CPWL
from htvopt.plot import canvas
from htvopt.plot.colours import BLUE, GREY, HEIGHTS, INK
from htvopt.plot.slicing import Slice
from htvopt.plot.triangulation import outline

_BANDS = 30
_FEW_FACES = 500
_Range = tuple[float, float]


def fit(
    f: CPWL,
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
        f: The function.
        ax: Where to draw. A surface needs Axes made with `projection="3d"`.
        X: Data points to draw. A slice shows the tenth of them that is nearest to it.
        y: Their values. Without them, the points are drawn on the function.
        labels: A name for each of the d axes.
        value_label: The name of the function's value.
        surface: Draw a surface instead of a map.
        limits: The range of values to show, so that several pictures can share a scale.
        margin: Also show the extrapolation, to this share of the mesh's width on each side.
        along: The axes that vary: one for a curve, two for a map. By default, the first two.
        at: A point on the slice, with d coordinates. By default, the mean of the vertices.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> cube = ho.Mesh.regular([0, 0, 0], [1, 1, 1], (3, 3, 3))
    >>> f = ho.CPWL(cube, cube.points.max(axis=1))
    >>> ax = ho.plot.fit(f, along=(0, 2), at=[0, 0.25, 0], labels=["a", "b", "c"])
    >>> ax.get_xlabel(), ax.get_ylabel(), ax.get_title()
    ('a', 'c', 'at b = 0.25')
    >>> plt.close(ax.figure)
    """
    require_function(f)
    names, cut = canvas.axis_names(labels, f.mesh.dim), Slice.of(f.mesh, along, at)
    if surface and len(cut.free) == 1:
        raise ValueError("surface=True needs two axes to vary, so d >= 2 and two axes in along.")
    margin = as_nonnegative(margin, "margin")
    spots, heights = _data(f, cut, X, y)
    exact = not cut.fixed and not margin
    nodes, values = (f.mesh.points[:, cut.free], f.values) if exact else cut.sample(f, margin)
    triangles = f.mesh.simplices if exact else None
    span = _span(values, limits)
    scale = Normalize(*span)
    shown = [names[axis] for axis in cut.free]

    ax = canvas.axes(ax, solid=surface)
    dots: dict[str, Any] = {
        "s": canvas.thinning(len(spots), 5.0, 0.7) ** 2,
        "rasterized": len(spots) > canvas.MANY,
    }
    if len(cut.free) == 1:
        if len(spots):
            ax.scatter(spots[:, 0], heights, color=GREY, linewidths=0, **dots)
        order = np.argsort(nodes[:, 0])
        ax.plot(nodes[order, 0], values[order], color=BLUE, linewidth=2.2)
        ax.set_ylim(limits, auto=limits is None)
        canvas.label(ax, shown[0], value_label)
    elif surface:
        _surface(ax, nodes, values, triangles, scale, [*shown, value_label])
        if len(spots):
            ax.scatter(*np.vstack([spots.T, heights]), color=INK, linewidths=0, **dots)
        if limits is not None:
            ax.set(zlim=limits)
    else:
        _map(ax, nodes, values, triangles, span)
        if len(spots):
            rim = np.sqrt(dots["s"]) / 8
            dots |= {"cmap": HEIGHTS, "norm": scale, "edgecolors": "white", "linewidths": rim}
            ax.scatter(spots[:, 0], spots[:, 1], c=heights, **dots)
        if margin and cut.free == [0, 1] and not cut.fixed:
            outline(f.mesh, ax, "white")
        canvas.frame_map(ax, nodes.reshape(-1, 2), shown)
        canvas.colour_bar(ax, ScalarMappable(scale, HEIGHTS), value_label)
    if cut.fixed:
        held = ", ".join(f"{names[axis]} = {cut.through[axis]:.4g}" for axis in cut.fixed)
        ax.set_title(textwrap.fill(f"at {held}", 50), fontsize="medium", **canvas.PLAIN)
    return ax


def require_function(f: CPWL) -> None:
    if not isinstance(f, CPWL):
        raise ValueError(
            f"f must be a CPWL, such as CPWL(mesh, solution.c), not a {type(f).__name__}."
        )


def _data(f: CPWL, cut: Slice, X: ArrayLike | None, y: ArrayLike | None) -> tuple[Floats, Floats]:
    if X is None:
        if y is not None:
            raise ValueError("y was given without X; pass the points that the values belong to.")
        return np.empty((0, len(cut.free))), np.empty(0)
    points = as_points(X, "X", f.mesh.dim)
    heights = f(points) if y is None else as_vector(y, "y", len(points), "row of X")
    near = cut.nearby(points)
    return points[near][:, cut.free], heights[near]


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
) -> None:
    scale = Normalize(*limits)
    if triangles is None:
        x, y = nodes[..., 0], nodes[..., 1]
        ax.pcolormesh(x, y, values, cmap=HEIGHTS, norm=scale, rasterized=True)
        return
    # Contours are exact on triangles, whereas smooth shading would blend colours, not values.
    # A flat piece tends to sit at a round value, so the bands are centred on those.
    ticks = np.array(MaxNLocator(_BANDS).tick_values(*limits), dtype=float)
    step = ticks[1] - ticks[0]
    levels = np.append(ticks, ticks[-1] + step) - step / 2
    tiling = Triangulation(nodes[:, 0], nodes[:, 1], triangles)
    bands = ax.tricontourf(tiling, values, levels=levels, cmap=HEIGHTS, norm=scale, extend="both")
    bands.set_rasterized(len(values) > canvas.MANY)


def _surface(
    ax: Any,
    nodes: Floats,
    values: Floats,
    triangles: np.ndarray | None,
    scale: Normalize,
    names: list[str],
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
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.set_box_aspect((4, 4, 2.6), zoom=0.92)  # or the layout cuts off the vertical label
