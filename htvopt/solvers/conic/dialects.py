"""What each of CVXPY's solvers calls its tolerances and limits.

Their tolerances bound residuals and not our gap, so most are set to a hundredth of tol.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

_FINEST = 1e-14  # the least tolerance that any of them can act on
# CVXPY would copy a plain `eps` into MOSEK's basis tolerances too, which end at 1e-9.
_MOSEK = [
    f"MSK_DPAR_INTPNT_{kind}TOL_{what}"
    for kind in ("", "CO_")
    for what in ("PFEAS", "DFEAS", "REL_GAP")
]


class Dialect(NamedTuple):
    """A solver's options for a relative gap, and its names for the two limits."""

    accuracy: Callable[[float], dict[str, Any]]
    max_iter: str | None = None
    time_limit: str | None = None


def _eps(value: float) -> dict[str, Any]:
    return {"eps_abs": max(value, _FINEST), "eps_rel": max(value, _FINEST)}


def _each(value: float, *names: str) -> dict[str, Any]:
    return dict.fromkeys(names, max(value, _FINEST))


DIALECTS = {
    "CLARABEL": Dialect(
        lambda tol: _each(tol / 100, "tol_gap_abs", "tol_gap_rel", "tol_feas"),
        "max_iter",
        "time_limit",
    ),
    "SCS": Dialect(lambda tol: _eps(tol / 100), "max_iters", "time_limit_secs"),
    "OSQP": Dialect(lambda tol: _eps(tol / 100) | {"max_iter": 100_000}, "max_iter", "time_limit"),
    "PIQP": Dialect(
        lambda tol: (
            _each(tol / 100, "eps_abs", "eps_duality_gap_abs", "eps_duality_gap_rel")
            | _each(tol / 1000, "eps_rel")
        ),
        "max_iter",
    ),
    "ECOS": Dialect(lambda tol: _each(tol / 100, "abstol", "reltol", "feastol"), "max_iters"),
    "CVXOPT": Dialect(lambda tol: _each(tol / 10, "abstol", "reltol", "feastol"), "max_iters"),
    "HIGHS": Dialect(
        lambda tol: _each(
            max(tol / 100, 1e-10), "primal_feasibility_tolerance", "dual_feasibility_tolerance"
        ),
        time_limit="time_limit",
    ),
    "GUROBI": Dialect(
        lambda tol: _each(tol / 100, "BarConvTol", "BarQCPConvTol"), "BarIterLimit", "TimeLimit"
    ),
    "MOSEK": Dialect(lambda tol: {"mosek_params": _each(tol / 100, *_MOSEK)}),
}
