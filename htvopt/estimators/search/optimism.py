"""Notices that the cross-validated error understates the error on new rows."""

from dataclasses import replace

import numpy as np

from htvopt._errors import MeshTooLargeError
from htvopt._messages import Message, Setting
from htvopt.estimators.data.blocks import block_folds, is_clustered
from htvopt.estimators.data.folds import N_FOLDS, Fold
from htvopt.estimators.data.working_loss import least_losses
from htvopt.estimators.mesh.design import Design
from htvopt.estimators.search.constants import CONSTANTS
from htvopt.estimators.search.race import Trial


def clusters_notice(trial: Trial, design: Design) -> Message | None:
    """If the data are clustered, hold out one fold of blocks, and compare its rows' losses."""
    X, fit = design.sample.X[:, design.support], trial.fits[0]
    if 2 * design.n_distinct < CONSTANTS.held_out[0] or not is_clustered(X):
        return None
    (_, y, weights), counted = fit.rows, np.flatnonzero(fit.rows.weights)
    is_out = block_folds(X, N_FOLDS) == 0
    fold, near = Fold(counted[~is_out], counted[is_out]), np.empty(len(y))
    try:
        far = replace(fit, fold=fold).held_out([trial.lam], trial.tension)[0].losses
    except MeshTooLargeError:
        return None
    for k, each in enumerate(trial.fits):
        near[each.fold.test] = trial.in_fold(k).losses
    least = least_losses(fit.settings.loss, y[fold.test])
    between, beside = (weights[fold.test] @ (each - least) for each in (far, near[fold.test]))
    if not 0 < beside < between < np.inf:
        return None
    if (
        ratio := float(between / beside) ** (1 / (fit.settings.loss.degree or 2))
    ) < CONSTANTS.optimism:
        return None
    times = f"{ratio:.1f}" if ratio < 10 else "over 10"  # one fold cannot tell how much
    return Message(
        "The data lie in clusters or along tracks, so the cross-validated error holds only close "
        f"to them. With whole regions held out, it was {times} times as large. To tune the fit "
        "for the gaps, and to learn its error there, set ",
        Setting("cv", "blocks"),
        ".",
    )


def freedom_notice(trial: Trial) -> Message | None:
    """GCV gives each row the mean leverage, but a free fit passes right through lonely rows."""
    if (share := trial.in_fold(0).freedom) < CONSTANTS.gcv_freedom[0]:
        return None
    return Message(
        f"The fit has {share:.0%} as many degrees of freedom as there are rows. With so many, "
        "generalized cross-validation can understate the error several times over. To measure it "
        "on held-out rows, set ",
        Setting("cv", 5),
        ".",
    )
