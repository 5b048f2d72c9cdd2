"""One picture of all the terms of an additive model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from htvopt._arrays import Floats, as_count
from htvopt.plot import canvas
from htvopt.plot.colours import GREY, SERIES
from htvopt.prediction.additive import Term, TermSum
from htvopt.prediction.columns import Columns
from htvopt.prediction.frames import DATE, DURATION, ZONED_DATE
from htvopt.prediction.predictor import predictor_of

_PANEL = 3.1, 2.4  # inches
_MOST_TICKS = 40  # categories that are named along an axis
_TICK_POINTS = 170  # the length of an axis that their names share
_LONGEST_NAME = 14
_PIXELS = 120  # along each axis of a surface
_SKEWED = 0.03  # an axis is logarithmic if the median lies within this share of its start
_SLANTED = {"rotation": 60, "ha": "right", "rotation_mode": "anchor"}
_SCALES = {"identity": "", "log": "log of ", "logit": "log-odds of "}


def terms(
    model: Any,
    *,
    most: int | None = None,
    same_scale: bool = True,
    labels: Sequence[str] | None = None,
    target: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw every term of an additive model in the user's units, the most important first.

    Curves share one vertical scale, and grey ticks mark their knots, which follow the data. A
    surface is a map, or a set of curves if one feature has few values. A term of three features
    is cut at the commonest value of its last.

    Args:
        model: A fitted `HTVAdditiveRegressor` or `HTVAdditiveClassifier`.
        most: Draw only this many terms.
        same_scale: If false, each curve fills its own panel.
        labels: A name for each feature. By default, those of the training data.
        target: The name of what is predicted.
        figure: An empty figure to draw on, which is resized. By default, a new one.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> X = np.random.default_rng(0).random((100, 3))
    >>> model = ho.HTVAdditiveRegressor(0).fit(X, X[:, 1] ** 2)
    >>> ho.plot.terms(model, most=2).axes[0].get_xlabel()
    'x1'
    """
    if not isinstance(getattr(model, "function_", None), TermSum):
        raise ValueError(
            "plot.terms needs a fitted HTVAdditiveRegressor or HTVAdditiveClassifier, "
            f"not {model!r}."
        )
    columns = predictor_of(model).columns
    names = canvas.axis_names(labels or columns.names, len(columns.kinds))
    classes = [str(label) for label in getattr(model, "classes_", [])]
    importances = np.array(list(model.term_importances_.values()))
    ranked = np.argsort(-importances, kind="stable")[: most and as_count(most, "most")]
    panels: list[tuple[list[Term], str]] = []
    for k in ranked:
        each, title = [row[k] for row in model.function_.terms], _title(importances[k])
        if len(each) == 1 or len(each[0].features) == 1:
            panels.append((each, title))
        else:
            panels += [([t], name) for t, name in zip(each, classes, strict=True) if t.values.any()]

    figure, grid = _grid(figure, len(panels))
    shown = [term for each, _ in panels for term in each]
    painter = _Painter(columns, names, _limits(shown) if same_scale else None)
    for ax, (each, title) in zip(grid, panels, strict=True):
        ax.set_title(title, fontsize="small", color=GREY, loc="left", **canvas.PLAIN)
        if len(each[0].features) == 1:
            painter.curves(ax, each)
        else:
            painter.surface(ax, each[0])
    subject = classes[1] if len(classes) == 2 else "each class" if classes else "the prediction"
    if target:
        subject = f"{target} = {classes[1]}" if len(classes) == 2 else target
    figure.supylabel(f"contribution to {_SCALES[model.link_]}{subject}", **canvas.PLAIN)
    if len(classes) > 2:
        keys = [Line2D([], [], color=_colour(k)) for k in range(len(classes))]
        legend = figure.legend(keys, classes, loc="outside upper center", ncols=6, frameon=False)
        for text in legend.get_texts():
            text.update(canvas.PLAIN)
    return figure


def _grid(figure: Figure | None, count: int) -> tuple[Figure, list[Axes]]:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    across = min(count, max(3, int(np.ceil(np.sqrt(count)))))
    down = -(-count // across)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(_PANEL[0] * across + 0.4, _PANEL[1] * down + 0.6)
    return figure, [figure.add_subplot(down, across, k + 1) for k in range(count)]


class _Painter:
    """Draws terms, with their curves between common limits if there are any."""

    def __init__(
        self, columns: Columns, names: Sequence[str], limits: tuple[float, float] | None
    ) -> None:
        self._columns, self._names, self._limits = columns, names, limits

    def curves(self, ax: Axes, each: Sequence[Term]) -> None:
        (feature,) = each[0].features
        for k, term in enumerate(each):
            self._line(ax, feature, term.knots[0], term.values, k, len(each))
            if term.missing:
                ax.axhline(term.missing, color=_colour(k), linestyle=":", linewidth=1)
                ax.set_title("dotted: missing", fontsize="small", color=GREY, loc="right")
        if feature not in self._columns.categories:
            at = self._shown(feature, each[0].knots[0])
            ax.plot(at, 0 * at + 0.02, "|", color=GREY, transform=ax.get_xaxis_transform())
        self._frame_curves(ax, each[0], 0)

    def surface(self, ax: Axes, term: Term) -> None:
        fixed = [at[np.argmax(_margin(term, 2))] for at in term.knots[2:]]
        if fixed:
            cut = f"{self._names[term.features[2]]} = {self._spelled(term.features[2], fixed[0])}"
            ax.set_title(cut, fontsize="small", loc="right", **canvas.PLAIN)

        def values(first: Floats, second: Floats) -> Floats:
            points = np.stack(np.broadcast_arrays(first, second, *fixed), axis=-1)
            return term(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])

        few = [k for k in (1, 0) if self._has_few_values(term, k)]
        if few:
            by = min(few, key=lambda k: len(term.knots[k]))
            along, feature = term.knots[1 - by], term.features[by]
            for k, level in enumerate(term.knots[by]):
                heights = values(along, level) if by else values(level, along)
                line = self._line(ax, term.features[1 - by], along, heights, k, len(term.knots[by]))
                line.set_label(self._spelled(feature, level))
            canvas.legend(ax, list(ax.lines), fontsize="x-small", framealpha=0.6, ncols=1 + k // 3)
            legend: Any = ax.get_legend()
            legend.set_title(self._names[feature], prop={"size": "x-small"})
            legend.get_title().update(canvas.PLAIN)
            self._frame_curves(ax, term, 1 - by)
            return
        first, second = (self._pixels(term, k) for k in (0, 1))
        image = ax.pcolormesh(
            self._shown(term.features[0], first),
            self._shown(term.features[1], second),
            values(first[None, :], second[:, None]),
            cmap="RdBu_r",
            norm=CenteredNorm(),
            rasterized=True,
        )
        canvas.colour_bar(ax, image, "")
        self._label(ax.xaxis, term, 0)
        self._label(ax.yaxis, term, 1)

    def _line(
        self, ax: Axes, feature: int, knots: Floats, values: Floats, k: int, count: int
    ) -> Line2D:
        """The k-th of `count` curves in a panel."""
        if feature in self._columns.categories:
            at, size = knots + _dodge(k, count), 5 if len(knots) * count < 20 else 3
            return ax.plot(at, values, "o", markersize=size, color=_colour(k))[0]
        at = _subdivided(knots, 8)  # so that straight pieces curve on a logarithmic axis
        style: Any = {"marker": "o" if len(knots) == 2 else "", "markevery": 8, "color": _colour(k)}
        return ax.plot(self._shown(feature, at), np.interp(at, knots, values), **style)[0]

    def _frame_curves(self, ax: Axes, term: Term, k: int) -> None:
        ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        if self._limits:
            ax.set_ylim(self._limits)
        self._label(ax.xaxis, term, k)

    def _label(self, axis: Axis, term: Term, k: int) -> None:
        feature, knots, ax = term.features[k], term.knots[k], axis.axes
        kind, across = self._columns.kinds[feature], axis is ax.xaxis
        unit = " (seconds)" if kind == DURATION else ""
        axis.set_label_text(self._names[feature] + unit, **canvas.PLAIN)
        if feature in self._columns.categories:
            ticks = knots[:: -(-len(knots) // _MOST_TICKS)]
            names = [self._spelled(feature, code) for code in ticks]
            crowded = across and sum(map(len, names)) > 2 * _LONGEST_NAME
            slant: Any = _SLANTED if crowded else {}
            size = min(8.5, _TICK_POINTS / len(ticks))
            axis.set_ticks(ticks, names, fontsize=size, **slant, **canvas.PLAIN)
            (ax.set_xlim if across else ax.set_ylim)(-0.5, len(knots) - 0.5)
        elif kind in (DATE, ZONED_DATE):
            locator = dates.AutoDateLocator(minticks=2, maxticks=6)
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif len(knots) == 2:
            axis.set_ticks(knots)
        elif knots[0] > 0 and _is_skewed(term, k):
            (ax.set_xscale if across else ax.set_yscale)("log")
        else:
            count = 3 if np.abs(knots).max() >= 1e4 else 4  # long numbers need more room
            axis.set_major_locator(MaxNLocator(count, integer=bool((knots % 1 == 0).all())))

    def _has_few_values(self, term: Term, k: int) -> bool:
        is_category = term.features[k] in self._columns.categories
        return len(term.knots[k]) <= (len(SERIES) if is_category else 2)

    def _pixels(self, term: Term, k: int) -> Floats:
        knots = term.knots[k]
        if term.features[k] in self._columns.categories:
            return knots
        return _subdivided(knots, -(-_PIXELS // len(knots)))

    def _shown(self, feature: int, values: Floats) -> Floats:
        """Dates in matplotlib's days, and all else as it is."""
        if self._columns.kinds[feature] not in (DATE, ZONED_DATE):
            return values
        epoch = np.datetime64(self._columns.epochs[feature], "s")
        return dates.date2num(epoch) + values / dates.SEC_PER_DAY

    def _spelled(self, feature: int, value: float) -> str:
        if feature in self._columns.categories:
            name = str(self._columns.categories[feature][int(value)])
            return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        if self._columns.kinds[feature] in (DATE, ZONED_DATE):
            return f"{dates.num2date(self._shown(feature, np.array(value))):%Y-%m-%d}"
        return f"{value:g}"


def _title(importance: float) -> str:
    return f"importance {importance:,.0f}" if importance >= 100 else f"importance {importance:.3g}"


def _limits(shown: Sequence[Term]) -> tuple[float, float]:
    values = np.concatenate([[0.0], *(np.append(t.values, t.missing) for t in shown)])
    margin = 0.08 * (np.ptp(values) or 1.0)
    return values.min() - margin, values.max() + margin


def _dodge(k: int, count: int) -> float:
    """How far to move the k-th set of dots aside, so that none hides another."""
    return (k - (count - 1) / 2) * min(0.12, 0.6 / count)


def _colour(k: int) -> str:
    return SERIES[k % len(SERIES)]


def _subdivided(knots: Floats, parts: int) -> Floats:
    steps = np.arange(len(knots))
    return np.interp(np.linspace(0, steps[-1], parts * steps[-1] + 1), steps, knots)


def _margin(term: Term, k: int) -> Floats:
    """The share of the training rows around each knot of one feature."""
    return np.moveaxis(term.shares, k, 0).reshape(len(term.knots[k]), -1).sum(axis=1)


def _is_skewed(term: Term, k: int) -> bool:
    knots, below = term.knots[k], np.cumsum(_margin(term, k))
    return bool(np.interp(below[-1] / 2, below, knots) - knots[0] < _SKEWED * np.ptp(knots))
