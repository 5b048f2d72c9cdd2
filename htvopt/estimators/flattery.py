"""Notice when shuffled folds or generalized cross-validation flatter a fit."""

import numpy as np

from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting
from htvopt.estimators.blocks import is_clustered
from htvopt.estimators.folds import FoldFit
from htvopt.estimators.search import Outcome
from htvopt.estimators.splits import make_folds
from htvopt.losses import Absolute, EpsilonInsensitive, Quantile

_LINEAR = (Absolute, EpsilonInsensitive, Quantile)
_FLATTERING = 1.3  # the ratio of two errors from which it is worth a notice
_VAST = 10  # a ratio beyond which one fold cannot tell how much
_MUCH_FREEDOM = 0.3  # degrees of freedom for each row
_LEAST_ROWS = 50  # with fewer, chance alone would often give that ratio


def flattery_notice(found: Outcome) -> Message | None:
    """Why the scores understate the error, if there is a sign that they do."""
    return _clusters(found) or _much_freedom(found)


def _much_freedom(found: Outcome) -> Message | None:
    """GCV gives each row the mean leverage, but a free fit passes right through lonely rows."""
    share = found.trial.at(found.lam, 1)[0].freedom
    if share < _MUCH_FREEDOM:
        return None
    return Message(
        f"The fit has {share:.0%} as many degrees of freedom as there are rows. With so many, "
        "generalized cross-validation can understate the error several times over. To measure it "
        "on held-out rows, set ",
        Setting("cv", 5),
        ".",
    )


def _clusters(found: Outcome) -> Message | None:
    """If the data are clustered, hold out one fold of blocks, and compare its rows' losses."""
    design, trial, shuffled = found.design, found.trial, found.trial.fits[0]
    if design.n_distinct < _LEAST_ROWS or not is_clustered(design.sample.X[:, design.support]):
        return None
    rows = shuffled.rows
    fold = make_folds("blocks", rows._replace(X=rows.X[:, design.support]))[0]
    blocked = FoldFit(rows, fold, shuffled.settings, found.metric, shuffled.solver, shuffled.tol)
    try:
        far = blocked.scores(np.array([found.lam]), trial.tension)[0].losses - blocked.floor
    except MeshTooLargeError:
        return None
    near = np.empty(len(rows.y))
    for fit, score in zip(trial.fits, trial.at(found.lam, len(trial.fits)), strict=True):
        near[fit.fold.test] = score.losses - fit.floor
    weights = rows.weights[fold.test]
    between, beside = weights @ far, weights @ near[fold.test]
    if not 0 < beside < between < np.inf:
        return None
    # Most losses grow as the square of an error, and the rest in proportion to it.
    ratio = (between / beside) ** (1 / (1 if isinstance(shuffled.settings.loss, _LINEAR) else 2))
    if ratio < _FLATTERING:
        return None
    times = f"{ratio:.1f}" if ratio < _VAST else f"over {_VAST}"
    return Message(
        "The data lie in clusters or along tracks, so the cross-validated error holds only close "
        f"to them. With whole regions held out, it was {times} times as large. To tune the fit "
        "for the gaps, and to learn its error there, set ",
        Setting("cv", "blocks"),
        ".",
    )
