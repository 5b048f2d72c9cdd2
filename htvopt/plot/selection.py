"""What changes with lam: the solution, and the validation loss."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from htvopt._arrays import Floats, MatrixLike, as_sparse
from htvopt.plot import canvas
from htvopt.plot.certificates import as_solutions
from htvopt.plot.colours import BLUE, GREY, VERMILION
from htvopt.problem.exact_path import ExactPath
from htvopt.problem.validation import Validation
from htvopt.solvers import Solution

if TYPE_CHECKING:
    from htvopt.estimators import HTVRegressorCV

_LEFT_OF: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": "small"}
_SAMPLES = 200  # along an exact path, beside its knots
_FEW_CURVES, _MOST_CURVES = 12, 300


def path(
    solutions: Iterable[Solution] | ExactPath,
    ax: Axes | None = None,
    *,
    L: MatrixLike | None = None,
) -> Axes:
    """The entries of c against lam or, given L, those of L c, which fall to exactly zero.

    It takes the solutions of `Problem.path`, or an exact path, whose knots it marks along the
    bottom. Up to 12 entries are numbered. Of more than 300, an even selection from the least to the
    greatest is drawn.

    >>> import matplotlib.pyplot as plt
    >>> import htvopt as ho
    >>> problem = ho.Problem([0.0, 4.0, 1.0], L=[[-1, 1, 0], [0, -1, 1]])
    >>> ax = ho.plot.path(problem.path([0.1, 0.3, 1, 3]), L=problem.L)
    >>> ax.get_ylabel(), len(ax.lines)
    ('entries of L c', 2)
    >>> plt.close(ax.figure)
    """
    lams, curves = _points(solutions)
    if L is not None:
        penalty = as_sparse(L, "L")
        if penalty.shape[1] != len(curves):
            raise ValueError(
                f"L must have a column for each of the {len(curves)} entries of c, "
                f"but has {penalty.shape[1]}."
            )
        curves = penalty @ curves
    name = "entries of c" if L is None else "entries of L c"
    if len(curves) > _MOST_CURVES:
        name += f" ({_MOST_CURVES} of {len(curves):,})"
        ranks = np.linspace(0, len(curves) - 1, _MOST_CURVES).round().astype(int)
        curves = curves[np.argsort(curves[:, 0])[ranks]]
    ax = canvas.axes(ax)
    width, opacity = (2.0, 1.0) if len(curves) <= _FEW_CURVES else (0.8, 0.45)
    marker = "o" if len(lams) == 1 else ""
    ax.plot(lams, curves.T, color=BLUE, linewidth=width, alpha=opacity, marker=marker)
    if len(curves) <= _FEW_CURVES:
        for index, end in enumerate(curves[:, 0]):
            ax.annotate(str(index), (lams[0], end), (-3, 0), "data", "offset points", **_LEFT_OF)
    if isinstance(solutions, ExactPath):
        ax.vlines(
            solutions.lams, 0, 0.04, VERMILION, linewidth=1, transform=ax.get_xaxis_transform()
        )
    _lam_axis(ax, lams, name)
    return ax


def _points(solutions: Iterable[Solution] | ExactPath) -> tuple[Floats, Floats]:
    """Rising values of lam, and a column with c at each."""
    if isinstance(solutions, ExactPath):
        knots, corners = (each[::-1] for each in solutions.corners())
        if not knots[-1]:
            return knots, corners.T
        # A straight line bends on a logarithmic axis, and so needs points between the knots.
        lowest = solutions.lowest or solutions.lams[-1] / 3
        lams = np.union1d(solutions.lams, np.geomspace(lowest, 1.5 * knots[-1], _SAMPLES))
        return lams, np.array([np.interp(lams, knots, entry) for entry in corners.T])
    ordered = sorted(as_solutions(solutions), key=lambda solution: solution.lam)
    if len({len(solution.c) for solution in ordered}) > 1:
        raise ValueError("solutions must come from one problem, but their c differ in length.")
    return np.array([each.lam for each in ordered]), np.column_stack([each.c for each in ordered])


def validation_curve(model: "HTVRegressorCV | Validation", ax: Axes | None = None) -> Axes:
    """The validation loss against lam, and the lam that was chosen.

    It takes a fitted `HTVRegressorCV`, or the result of `Problem.cross_validate`.

    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> import htvopt as ho
    >>> X = np.random.default_rng(0).random((60, 1))
    >>> model = ho.HTVRegressorCV(lams=[0.001, 0.1, 10], cv=3).fit(X, abs(X[:, 0] - 0.5))
    >>> ax = ho.plot.validation_curve(model)
    >>> ax.get_ylabel()
    'validation loss'
    >>> plt.close(ax.figure)
    """
    if isinstance(model, Validation):
        lams, scores, best = np.asarray(model.lams), np.asarray(model.scores), model.lam
    elif all(hasattr(model, name) for name in ("lams_", "cv_scores_", "lam_")):
        lams, scores, best = np.asarray(model.lams_), np.asarray(model.cv_scores_), model.lam_
        lams, scores = np.sort(lams), scores[:, np.argsort(lams)]
    else:
        raise ValueError(
            f"model must be a fitted HTVRegressorCV, but this {type(model).__name__} has no "
            "validation scores; call HTVRegressorCV().fit(X, y) first."
        )
    ax = canvas.axes(ax)
    folds = ax.plot(lams, scores.T, color=GREY, linewidth=0.8, label="each fold")
    mean = ax.plot(lams, scores.mean(axis=0), "o-", color=BLUE, linewidth=2.2, label="mean")
    marks = [ax.axvline(best, color=VERMILION, linestyle="--", label=f"chosen: {best:.3g}")]
    if isinstance(model, Validation):
        label = f"one standard error: {model.lam_1se:.3g}"
        marks.append(ax.axvline(model.lam_1se, color=VERMILION, linestyle=":", label=label))
    if scores.min() > 0 and scores.max() > 10 * scores.min():
        ax.set_yscale("log")
    _lam_axis(ax, lams, "validation loss")
    canvas.legend(ax, [mean[0], folds[0], *marks], loc="best")
    return ax


def _lam_axis(ax: Axes, lams: Floats, vertical: str) -> None:
    positive = lams[lams > 0]
    if len(positive) == len(lams):
        ax.set_xscale("log")
    elif len(positive):
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
        ax.set_xlim(left=0)
    canvas.label(ax, "lam", vertical)
