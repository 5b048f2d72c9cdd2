"""The range of lam that the data suggest, and one fold's validation losses along it."""

from dataclasses import replace

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.design import Design, Settings
from htvopt.estimators.features import Sample
from htvopt.estimators.passes import forgiving_path
from htvopt.losses import Poisson

# The range, in units of the lam at which the penalty's pull on a vertex matches the data's.
_LOWEST, _HIGHEST = 2e-3, 30.0
_LARGE = 20_000  # non-zeros of L from which a fold may stop climbing
_STRIDE = 3
_PAST_BEST = 1.2


def lam_range(design: Design, count: int | None) -> Floats:
    """From near interpolation to near an affine fit, by default in steps of a factor 2."""
    problem, (n, dim) = design.problem, design.mesh.points.shape
    y, weights, loss = problem.y, problem.weights, problem.loss
    level = np.average(y, weights=weights)
    level = np.log(level or 1.0) if isinstance(loss, Poisson) else level
    step = 1e-4 * (1.0 if isinstance(loss, Poisson) else y.std() or 1.0)
    with np.errstate(all="ignore"):
        above, below = (loss(np.full(len(y), level + side * step), y) for side in (1, -1))
    pull = np.nansum(weights * np.abs(above - below)) / (2 * step * n)
    stiffness = np.median(abs(problem.L).sum(axis=0))
    balance = pull / stiffness if 0 < pull < np.inf and stiffness > 0 else 1.0
    # Flattening the whole hull takes the square of its width in vertices times as much.
    lowest, highest = _LOWEST * balance, _HIGHEST * balance * n ** (2 / dim)
    return np.geomspace(lowest, highest, count or round(np.log2(highest / lowest)) + 1)


def validation_losses(
    train: Sample,
    held_out: Sample,
    settings: Settings,
    metric: Floats,
    lams: Floats,
    solver: str,
    tol: float,
    may_stop: bool,
) -> Floats:
    """The mean held-out loss for ascending `lams`, from one mesh.

    On a large mesh the curve is smooth and the big lams are the dear ones, so with `may_stop`
    the result ends once the loss is well past its least.
    """
    if settings.extrapolate == "nan":
        settings = replace(settings, extrapolate="linear")
    design = Design(train, settings, metric)
    points = held_out.X[:, design.support]
    stride = _STRIDE if may_stop and design.problem.L.nnz >= _LARGE else len(lams)
    scores: list[float] = []
    while len(scores) < len(lams):
        batch = lams[len(scores) : len(scores) + stride * (1 if scores else 3)]
        for solution in forgiving_path(design.problem, batch, solver, tol):
            if solution is None:
                scores.append(np.inf)
                continue
            losses = settings.loss(design.function(solution.c)(points), held_out.y)
            scores.append(float(np.average(losses, weights=held_out.weights)))
        if (
            np.inf > scores[-1] >= scores[-2 % len(scores)]
            and scores[-1] > _PAST_BEST * min(scores) > 0
        ):
            break
    return np.array(scores)
