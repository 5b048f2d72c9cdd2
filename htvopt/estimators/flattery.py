"""Notice when shuffled folds flatter a fit, because each held-out row has a close neighbour."""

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
_LEAST_ROWS = 50  # with fewer, chance alone would often give that ratio


def flattery_notice(found: Outcome) -> Message | None:
    """If the data are clustered, hold out one fold of blocks, and compare its rows' losses."""
    design, trial, shuffled = found.design, found.trial, found.trial.fits[0]
    if design.n_distinct < _LEAST_ROWS or not is_clustered(design.sample.X[:, design.support]):
        return None
    rows = shuffled.rows
    fold = make_folds("blocks", rows._replace(X=rows.X[:, design.support]))[0]
    blocked = FoldFit(rows, fold, shuffled.settings, found.metric, shuffled.solver, shuffled.tol)
    try:
        far = blocked.losses(np.array([found.lam]), trial.tension)[0] - blocked.floor
    except MeshTooLargeError:
        return None
    near = np.empty(len(rows.y))
    near[np.concatenate([fit.fold.test for fit in trial.fits])] = trial.losses(
        len(trial.fits), found.lam
    )
    weights = rows.weights[fold.test]
    between, beside = weights @ far, weights @ near[fold.test]
    if not 0 < beside < between < np.inf:
        return None
    # Most losses grow as the square of an error, and the rest in proportion to it.
    ratio = (between / beside) ** (1 / (1 if isinstance(shuffled.settings.loss, _LINEAR) else 2))
    if ratio < _FLATTERING:
        return None
    return Message(
        "The data lie in clusters or along tracks, so the cross-validated error holds only close "
        f"to them. With whole regions held out, it was {ratio:.1f} times as large. To tune the fit "
        "for the gaps, and to learn its error there, set ",
        Setting("cv", "blocks"),
        ".",
    )
