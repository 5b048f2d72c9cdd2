"""Recover the digits that rounding took from c, where a large lam or steep rows magnify their loss.

A function that is flat across a row of L is no longer so once its values are rounded. Calling all
small creases zero would excuse real curvature too. Instead a small linear programme finds the
flattest function that rounds to c, and that function is judged without any allowance.
"""

import numpy as np
from scipy import sparse

from htvopt._arrays import EPSILON, Floats, scale_rows
from htvopt.losses import Absolute
from htvopt.solvers.certificate.gap import Certificate, Certifier, Point
from htvopt.solvers.interior_point.engine import InteriorPointEngine
from htvopt.solvers.monitor import Limits, Monitor
from htvopt.terms.misfits import misfit
from htvopt.terms.model import Model
from htvopt.terms.norms import L1Norm
from htvopt.terms.rows import Rows
from htvopt.terms.sets import Box

_LIMITS = Limits(tol=1e-10)  # the noise can be thousands of times the objective
_NEGLIGIBLE = 1e-7  # of the objective: noise that is not worth a linear programme
_SOLVER_ROUNDING = 8 * EPSILON  # of the largest value: what a solver's last sums may have lost
_RETRY = 0.25  # a polish that fell short is tried again once the gap has fallen by this factor


def finer_digits(model: Model, c: Floats, lam: float) -> Floats | None:
    """What to add to the centred c, within the rounding of the user's values, if it matters."""
    rounding = np.spacing(np.abs(c + model.offset * (np.arange(model.n) < model.vertices))) / 2
    if not _noise(model, c, lam, rounding) > _NEGLIGIBLE * abs(model.objective(c, lam)):
        return None
    return _flattest(model, c, lam, rounding)


class Polisher:
    """Gives a solver's point further digits, when nothing else keeps it from converging."""

    def __init__(self, model: Model) -> None:
        self._model, self._tried = model, np.inf

    def __call__(self, verdict: Certificate, tol: float) -> Point | None:
        model, c, lam = self._model, verdict.point.c, verdict.lam
        if not tol < verdict.gap or not np.isfinite(verdict.excess):
            return None
        rounding = _SOLVER_ROUNDING * np.abs(c).max()
        most = rounding * sum(np.sum(t.weights * t.rows.sizes) for t in _sums(model, lam))
        if verdict.excess - 2 * most > tol * verdict.size:
            return None
        noise = _noise(model, c, lam, np.full(model.n, rounding))
        size = verdict.size - noise
        rest = max(verdict.excess - 2 * noise, 0.0)
        if (
            rest > tol * size
            or 2 * noise < tol * size / 10
            or verdict.excess > _RETRY * self._tried
        ):
            return None
        self._tried = verdict.excess
        return verdict.point._replace(fine=_flattest(model, c, lam, np.full(model.n, rounding)))


def _sums(model: Model, lam: float) -> list[L1Norm]:
    return [term for term in model.terms(lam) if isinstance(term, L1Norm)]


def _noise(model: Model, c: Floats, lam: float, rounding: Floats) -> float:
    """The most that the objective can fall when each value moves by `rounding`."""
    return sum(
        float(term.costs(np.minimum(np.abs(term.rows(c)), abs(term.rows.A) @ rounding)).sum())
        for term in _sums(model, lam)
    )


def _flattest(model: Model, c: Floats, lam: float, rounding: Floats) -> Floats:
    """Minimise the sum of weights |A (c + rounding t)| over -1 <= t <= 1."""
    terms, n = _sums(model, lam), model.n
    A = sparse.vstack([term.rows.A for term in terms], format="csr")
    A = A @ sparse.diags_array(rounding / rounding.max())
    values = np.concatenate([term.rows.raw(c) for term in terms]) / rounding.max()
    weights = np.concatenate([np.full(len(term.rows), term.weights) for term in terms])
    reach = abs(A) @ np.ones(n)
    kept = np.flatnonzero(weights * reach > 0)
    if not len(kept):
        return np.zeros(n)
    A, weights = scale_rows(A[kept], 1 / reach[kept]).sorted_indices(), (weights * reach)[kept]
    targets = np.clip(-values[kept] / reach[kept], -2, 2)  # further rows are linear in t anyway
    programme = Model(
        Rows(sparse.csr_array((0, n))),
        (misfit(Rows(A), targets, Absolute(), weights / weights.mean()),),
        constraints=(Box(Rows.identity(n), -np.ones(n), np.ones(n)),),
    )
    monitor = Monitor(Certifier(programme), 0.0, _LIMITS)
    InteriorPointEngine(programme).solve(monitor)
    return np.zeros(n) if monitor.best is None else rounding * np.clip(monitor.best.point.c, -1, 1)
