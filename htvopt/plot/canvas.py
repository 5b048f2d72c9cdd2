"""Make, label and frame the Axes that a picture is drawn on."""

from collections.abc import Iterable, Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from htvopt._arrays import Floats
from htvopt.prediction.subject import Subject
from htvopt.prediction.subject import axis_names as axis_names

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# Beyond this many marks, a vector file is too slow to open, and they are embedded as an image.
MANY = 20_000
_PLAIN_POWERS = (-5, 9)  # numbers between these powers of ten are written out: any map coordinate
_LONG_LABEL = 6  # characters, from which the usual number of labels would touch


class _SettledLayout(ConstrainedLayoutEngine):
    """A key that moves with a map of fixed shape needs a further pass, or labels are cut off."""

    def execute(self, fig: Any) -> Any:
        super().execute(fig)
        return super().execute(fig)


def axes(ax: Axes | None, *, solid: bool = False) -> Axes:
    """The given Axes if they suit, or new ones; `solid` asks for three dimensions."""
    if ax is None:
        from matplotlib import pyplot  # only here, so that callers with a Figure never load it

        figure = pyplot.figure(figsize=(6.4, 4.4), layout=_SettledLayout(compress=True))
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


def subject(f: Any, labels: Sequence[str] | None) -> Subject:
    """A CPWL or a fitted model, with its dates as matplotlib counts them."""
    return Subject(f, labels, first_day=float(dates.date2num(np.datetime64("1970-01-01"))))


def require_line_or_plane(dim: int, picture: str) -> None:
    if dim > 2:
        raise ValueError(
            f"plot.{picture} needs d = 1 or 2, but the mesh has d = {dim}; "
            "plot.fit draws slices in any dimension."
        )


def label(ax: Axes, horizontal: str, vertical: str) -> None:
    ax.set_xlabel(horizontal, **PLAIN)
    ax.set_ylabel(vertical, **PLAIN)


def ticks(axis: Axis, is_date: bool = False) -> None:
    """Label an axis with dates, or with numbers in full: no offset and no power of ten."""
    if is_date:
        axis.axis_date("UTC")
        locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))
        return
    formatter = axis.get_major_formatter()
    if not isinstance(formatter, ScalarFormatter):  # the caller has made the axis their own
        return
    formatter.set_useOffset(False)
    formatter.set_powerlimits(_PLAIN_POWERS)
    labels = formatter.format_ticks(list(axis.get_majorticklocs()))
    if max(map(len, labels), default=0) >= _LONG_LABEL:
        across = getattr(axis, "axis_name", "") == "x"
        axis.set_major_locator(MaxNLocator(4 if across else 6, steps=[1, 2, 5, 10]))


def frame_curve(ax: Axes, horizontal: str, vertical: str, is_date: bool) -> None:
    label(ax, horizontal, vertical)
    ticks(ax.xaxis, is_date)
    ticks(ax.yaxis)


def frame_map(
    ax: Axes, points: Floats, names: Sequence[str], are_dates: Iterable[bool] = (False, False)
) -> None:
    """Fit the view to the points, true to shape unless that would leave a thin strip."""
    lower, upper = points.min(axis=0), points.max(axis=0)
    extent = upper - lower
    ax.set_xlim(lower[0] - 0.02 * extent[0], upper[0] + 0.02 * extent[0])
    ax.set_ylim(lower[1] - 0.02 * extent[1], upper[1] + 0.02 * extent[1])
    across, up = are_dates
    is_map = extent.max() <= 2.5 * extent.min() and across == up
    ax.set_aspect("equal" if is_map else "auto")
    label(ax, *names)
    ticks(ax.xaxis, across)
    ticks(ax.yaxis, up)


def make_room(ax: Axes, share: float) -> None:
    """Narrow the Axes for a key of this share of their width, where no layout will."""
    figure: Any = ax.figure.figure  # the whole figure, also of a subfigure
    if figure.get_layout_engine() is None and not ax.child_axes and ax.get_legend() is None:
        left, bottom, width, height = ax.get_position(original=True).bounds
        ax.set_position((left, bottom, width / (1 + share), height))
        ax.set_in_layout(True)


def colour_bar(ax: Axes, colours: ScalarMappable, name: str) -> None:
    make_room(ax, 0.2)
    # An inset follows the Axes when a fixed aspect shrinks them.
    bar = ax.inset_axes((1.04, 0.0, 0.05, 1.0))
    ax.figure.colorbar(colours, cax=bar).set_label(name, **PLAIN)
    ticks(bar.yaxis)


def legend(ax: Axes, handles: Sequence[Artist], **placement: Any) -> None:
    names = [str(handle.get_label()) for handle in handles]
    for text in ax.legend(handles, names, **placement).get_texts():
        text.update(PLAIN)


def thinning(count: int, full: float, least: float) -> float:
    """A line width or marker size that shrinks as marks crowd the picture."""
    return float(np.clip(full * np.sqrt(100 / max(count, 1)), least, full))
