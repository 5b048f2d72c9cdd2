"""The solutions of a least-squares problem for every lam at once."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from htvopt._arrays import Floats, Sparse, as_nonnegative, read_only, scale_rows
from htvopt._errors import ConvergenceWarning
from htvopt.solvers import Solution
from htvopt.solvers.certificate.support import held_at_zero
from htvopt.solvers.homotopy.events import Event, events
from htvopt.solvers.monitor import Limits
from htvopt.solvers.outside import Outside
from htvopt.solvers.runner import Runner
from htvopt.terms.misfits import ElementwiseMisfit
from htvopt.terms.model import Model

_FULL_RANK = 1e-12  # the least pivot of H'WH with a unit diagonal, which leaves four digits of c


class ExactPath:
    """The result of `Problem.exact_path`. Between its knots, c is linear in lam."""

    def __init__(self, model: Model, max_steps: int | None) -> None:
        self._model = model
        self._events: list[Event] = []
        knots = 0
        with np.errstate(divide="ignore", invalid="ignore"):  # for rows that have no event ahead
            for event in events(*_normal_equations(model), model.L.A):
                self._events.append(event)
                if (knots := knots + event.is_knot) == max_steps:
                    break
        self._lams = np.array([event.lam for event in self._events])

    @property
    def lams(self) -> Floats:
        """The knots, falling from `lam_max`."""
        return read_only(self._lams[[event.is_knot for event in self._events]])

    @property
    def lowest(self) -> float:
        """The lam at which the path ends: 0, unless `max_steps` cut it short."""
        return float(self._lams[-1])

    def at(self, lam: float, tol: float = 1e-6) -> Solution:
        """The solution for any lam, judged like that of a solver, with a warning if it fails."""
        if as_nonnegative(lam, "lam") < self.lowest:
            raise ValueError(
                f"the path ends at lam = {self.lowest:g}, above {lam:g}; raise max_steps."
            )
        k = int(np.searchsorted(-self._lams, -lam))
        above, below = self._events[max(k - 1, 0)], self._events[k]
        share = (lam - below.lam) / (above.lam - below.lam) if k else 0.0
        c, u = (
            low + share * (high - low) for low, high in zip(below[1:3], above[1:3], strict=True)
        )
        active = below.creases
        if lam == below.lam and k + 1 < len(self._events):  # a crease may be opening or closing
            active = active & self._events[k + 1].creases
        c[held_at_zero(self._model.L.A, ~active)] = 0.0
        values, coefficients = self._model.estimates(c)
        given = Outside(self._model, "exact_path", lambda lam: [(values, u, coefficients)])
        solution = Runner(self._model, given).judge(float(lam), Limits(tol))
        if not solution.converged:
            warnings.warn(
                f"rounding leaves the exact path with a gap of {solution.gap:.1e} at lam={lam:g}; "
                "use solve for this lam.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return replace(solution, active=active.copy())

    def corners(self) -> tuple[Floats, Floats]:
        """The knots and the end of the path, and a row with c at each of them."""
        kept = [event for event in self._events if event.is_knot or event is self._events[-1]]
        values = [self._model.estimates(event.c)[0] for event in kept]
        return np.array([event.lam for event in kept]), np.array(values)

    def __repr__(self) -> str:
        first = self.lams.max(initial=0.0)
        return f"ExactPath({len(self.lams):,} knots, lam from {first:g} to {self.lowest:g})"


def _normal_equations(model: Model) -> tuple[Sparse, Floats]:
    """H'WH and H'Wy, if the problem is one whose path is piecewise linear and unique."""
    if model.constraints or model.penalties:
        raise _refusal("takes no constraints and no further penalties")
    G, g = sparse.csr_array((model.n, model.n)), np.zeros(model.n)
    for term in model.observations:
        if not (isinstance(term, ElementwiseMisfit) and term.is_least_squares):
            raise _refusal(f"needs the squared loss, and not {term.loss!r}")
        _, slope, curvature = term.graph.jet(np.zeros(len(term.y)))
        G, g = (
            G + term.rows.A.T @ scale_rows(term.rows.A, curvature),
            g - term.rows.transposed(slope),
        )
    if not _is_definite(sparse.csr_array(G)):
        raise _refusal(
            "needs an H of full column rank, with any covariates beside it, among the observations "
            "that have weight"
        )
    return sparse.csr_array(G), g


def _is_definite(G: Sparse) -> bool:
    diagonal = G.diagonal()
    if not diagonal.all() or G.nnz == len(diagonal):
        return bool(diagonal.all())
    units = diagonal**-0.5
    return linalg.lapack.dpstrf(units * G.toarray() * units[:, None], _FULL_RANK)[2] == len(units)


def _refusal(reason: str) -> ValueError:
    return ValueError(f"exact_path {reason}. Use path(lams), which takes any problem.")
