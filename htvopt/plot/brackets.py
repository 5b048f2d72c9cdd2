"""The brackets of a cross-check, as they close around the optimum."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from htvopt.plot import canvas
from htvopt.plot.colours import INK, SERIES
from htvopt.problem.report import Report

_FINEST = 1e-8  # relative distance from the optimum, within which the axis is linear
_WIDEST = 10.0  # and beyond which nothing is shown
_EARLIEST = 1e-3  # of the longest run's time


def brackets(report: Report, ax: Axes | None, labels: Sequence[str] | None) -> Axes:
    names = [run.solver for run in report.runs] if labels is None else labels
    if len(names) != len(report.runs):
        raise ValueError(f"labels must name each of {len(report.runs)} runs, but has {len(names)}.")
    upper = min(
        (run.objective for run in report.runs if run.solution and run.feasible), default=None
    )
    if upper is None:
        raise ValueError("no solver in the report found a feasible point, so there is no bracket.")
    lower = max(run.lower_bound for run in report.runs)
    optimum = (lower + upper) / 2 if np.isfinite(lower) else upper
    ax, handles = canvas.axes(ax), []
    ax.axhline(0.0, color=INK, linewidth=0.8)
    for run, name, colour in zip(report.runs, names, cycle(SERIES)):
        if run.solution is None:
            continue
        history = run.solution.history
        # The clock of a history starts after the solver's set-up.
        seconds = history.seconds + max(run.seconds - history.seconds[-1], 0.0)
        ends = np.array([history.objective, history.lower_bound])
        ends[:, -1] = run.objective, run.lower_bound
        above, below = (ends - optimum) / (abs(optimum) or 1.0)
        # Beside a blunder the two ends can round to one number, but the gap still parts them.
        gaps = np.append(history.gap[:-1], run.solution.gap or 0.0)
        above, below = np.clip([above, np.fmin(below, above - gaps)], -2 * _WIDEST, 2 * _WIDEST)
        ax.fill_between(seconds, below, above, color=colour, alpha=0.12, linewidth=0)
        ax.plot(seconds, np.column_stack([above, below]), color=colour, linewidth=1.2)
        label = f"{name}{'' if run.converged else ' (stopped short)'}"
        last = [seconds[-1]] * 2, [below[-1], above[-1]]
        handles += ax.plot(*last, color=colour, linewidth=2.5, marker="_", ms=9, mew=2, label=label)
    longest = max(run.seconds for run in report.runs)
    ax.set_xscale("log")
    ax.set_xlim(max(ax.dataLim.x0, _EARLIEST * longest) / 1.2, 1.3 * longest)
    ax.set_yscale("symlog", linthresh=_FINEST)
    ax.set_ylim(-_WIDEST, _WIDEST)
    ticks = 10.0 ** np.arange(-6, 1, 2)
    ax.set_yticks([*-ticks[::-1], 0.0, *ticks])
    canvas.label(ax, "seconds", "lower bound and objective, relative to the optimum")
    canvas.make_room(ax, 0.4)
    canvas.legend(ax, handles, loc="upper left", bbox_to_anchor=(1.02, 1.0), borderaxespad=0)
    return ax
