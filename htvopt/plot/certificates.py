"""The evidence that a solve is optimal: the duality gap, and the dual variables."""

from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from htvopt.plot import canvas
from htvopt.plot.brackets import brackets
from htvopt.plot.colours import BLUE, GREY, INK, SERIES, VERMILION
from htvopt.problem.report import Report
from htvopt.solvers import Solution

_AT_BOUND = 0.999  # interior-point duals come close to the box, but never touch it


def convergence(
    solutions: Solution | Iterable[Solution] | Report,
    ax: Axes | None = None,
    *,
    against: str = "iteration",
    labels: Sequence[str] | None = None,
) -> Axes:
    """The relative duality gap during one or more solves, with a line for each solver that ran.

    Gaps below machine precision are drawn at it. For the report of a `crosscheck`, it draws each
    solver's bracket instead: its objective above the optimum and its lower bound below, closing
    over time. The optimum is taken to be the middle of all that the brackets have in common.

    Args:
        solutions: A solution, several to compare, or the report of a cross-check.
        ax: Where to draw.
        against: "iteration" or "seconds". A report is always drawn against seconds.
        labels: A name for each solution. By default, its solver's.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> problem = ho.Problem([0.0, 4.0, 1.0], L=[[-1, 1, 0], [0, -1, 1]], lam=0.5)
    >>> ax = ho.plot.convergence([problem.solve("fista"), problem.solve("interior_point")])
    >>> [line.get_label() for line in ax.lines]
    ['fista', 'interior_point']
    >>> plt.close(ax.figure)
    """
    if isinstance(solutions, Report):
        return brackets(solutions, ax, labels)
    runs = as_solutions(solutions)
    if against not in ("iteration", "seconds"):
        raise ValueError(f"against must be 'iteration' or 'seconds', not {against!r}.")
    names = [labels] if isinstance(labels, str) else labels
    if names is not None and len(names) != len(runs):
        raise ValueError(f"labels must name each of {len(runs)} solutions, but has {len(names)}.")
    if any(run.gap is None for run in runs):
        raise ValueError(
            "a solution has no duality gap to draw, as happens with a custom constraint; "
            "plot solution.history.objective instead."
        )
    ax = canvas.axes(ax)
    styles = cycle(zip(SERIES, "os^Dv*", strict=True))
    for _ in ax.lines:  # so that a second call goes on where the first stopped
        next(styles)
    for number, run in enumerate(runs):
        solvers = list(dict.fromkeys(run.history.solver.tolist()))
        for solver in solvers:
            name = solver if names is None else str(names[number])
            if names is not None and len(solvers) > 1:
                name += f": {solver}"
            checks = run.history[run.history.solver == solver]
            gaps, (colour, marker) = np.maximum(checks["gap"], np.finfo(float).eps), next(styles)
            line = ax.plot(checks[against], gaps, color=colour, linewidth=2, label=name)[0]
            line.set(marker=marker, markevery=[len(gaps) - 1])
    ax.set_yscale("log")
    if against == "iteration" and ax.dataLim.x1 > 200:
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xlim(0, 1.5 * ax.dataLim.x1)
    elif against == "iteration":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    canvas.label(ax, against, "relative duality gap")
    named = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    canvas.legend(ax, named, loc="best")
    return ax


def dual(solution: Solution, ax: Axes | None = None) -> Axes:
    """The dual variables in rising order, against their box from -lam to lam.

    A row of L can have a crease only if its dual variable is at the edge of the box, which is
    taken to mean within 0.1% of it.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> problem = ho.Problem([0.0, 0.0, 9.0], L=[[-1, 1, 0], [0, -1, 1]], lam=2)
    >>> ax = ho.plot.dual(problem.solve())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['at +lam: 1', 'inside: 1', 'at -lam: 0', '±lam = ±2']
    >>> plt.close(ax.figure)
    """
    if not isinstance(solution, Solution):
        raise ValueError(f"solution must be a Solution, not a {type(solution).__name__}.")
    u, lam = np.sort(solution.dual), solution.lam
    side = np.sign(u) * (np.abs(u) >= _AT_BOUND * lam)
    ax = canvas.axes(ax)
    edges = [ax.axhline(edge, color=INK, linestyle="--", linewidth=1) for edge in (-lam, lam)]
    edges[0].set_label(f"±lam = ±{lam:.3g}")
    size, handles = canvas.thinning(len(u), 7.0, 4.0), []
    for sign, colour, name in (
        (1, BLUE, "at +lam"),
        (0, GREY, "inside"),
        (-1, VERMILION, "at -lam"),
    ):
        rows = np.flatnonzero(side == sign)
        handles += ax.plot(rows, u[rows], "o", color=colour, label=f"{name}: {len(rows):,}")
        handles[-1].set(markersize=size, markeredgewidth=0, rasterized=len(u) > canvas.MANY)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    canvas.label(ax, "rows of L, in order of u", "dual variable u")
    # The sorted values rise, so the space under the upper edge is free on the left.
    canvas.legend(ax, [*handles, edges[0]], loc="upper left", bbox_to_anchor=(0.0, 0.94))
    return ax


def as_solutions(given: Solution | Iterable[Solution]) -> list[Solution]:
    solutions = list(given) if isinstance(given, Iterable) else [given]
    if not solutions or not all(isinstance(solution, Solution) for solution in solutions):
        raise ValueError("solutions must be one or more results of Problem.solve or Problem.path.")
    return solutions
