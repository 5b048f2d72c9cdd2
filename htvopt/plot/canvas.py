"""Make, label and frame the Axes that a picture is drawn on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from htvopt._arrays import Floats

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# Beyond this many marks, a vector file is too slow to open, and they are embedded as an image.
MANY = 20_000


def axes(ax: Axes | None, *, solid: bool = False) -> Axes:
    """The given Axes if they suit, or new ones; `solid` asks for three dimensions."""
    if ax is None:
        from matplotlib import pyplot  # only here, so that callers with a Figure never load it

        figure = pyplot.figure(figsize=(6.4, 4.4), layout="compressed")
        return figure.add_subplot(projection="3d" if solid else None)
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes or None, not a {type(ax).__name__}.")
    if (ax.name == "3d") != solid:
        raise ValueError(
            "ax must be made with projection='3d' for a surface."
            if solid
            else "ax is three-dimensional, but this picture is flat; pass ordinary Axes."
        )
    return ax


def axis_names(labels: Sequence[str] | None, dim: int) -> list[str]:
    if labels is None:
        return ["x"] if dim == 1 else [f"x{axis}" for axis in range(dim)]
    names = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    if len(names) != dim:
        raise ValueError(f"labels must name each of the {dim} axes, but has {len(names)} entries.")
    return names


def require_line_or_plane(dim: int, picture: str) -> None:
    if dim > 2:
        raise ValueError(
            f"plot.{picture} needs d = 1 or 2, but the mesh has d = {dim}; "
            "plot.fit draws slices in any dimension."
        )


def label(ax: Axes, horizontal: str, vertical: str) -> None:
    ax.set_xlabel(horizontal, **PLAIN)
    ax.set_ylabel(vertical, **PLAIN)


def frame_map(ax: Axes, points: Floats, names: Sequence[str]) -> None:
    """Fit the view to the points, true to shape unless that would leave a thin strip."""
    lower, upper = points.min(axis=0), points.max(axis=0)
    extent = upper - lower
    ax.set_xlim(lower[0] - 0.02 * extent[0], upper[0] + 0.02 * extent[0])
    ax.set_ylim(lower[1] - 0.02 * extent[1], upper[1] + 0.02 * extent[1])
    ax.set_aspect("equal" if extent.max() <= 2.5 * extent.min() else "auto")
    label(ax, *names)


def colour_bar(ax: Axes, colours: ScalarMappable, name: str) -> None:
    # An inset follows the Axes when a fixed aspect shrinks them.
    bar = ax.inset_axes((1.04, 0.0, 0.05, 1.0))
    ax.figure.colorbar(colours, cax=bar).set_label(name, **PLAIN)


def legend(ax: Axes, handles: Sequence[Artist], **placement: Any) -> None:
    names = [str(handle.get_label()) for handle in handles]
    for text in ax.legend(handles, names, **placement).get_texts():
        text.update(PLAIN)


def thinning(count: int, full: float, least: float) -> float:
    """A line width or marker size that shrinks as marks crowd the picture."""
    return float(np.clip(full * np.sqrt(100 / max(count, 1)), least, full))
