"""What each of CVXPY's solvers calls its tolerances and limits.

Their tolerances bound residuals and not our gap, so most are set to a hundredth of tol.
"""

import math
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
    """A solver's options for a relative gap, for a count of iterations, and for seconds."""

    accuracy: Callable[[float], dict[str, Any]]
    max_iter: Callable[[int], dict[str, Any]] | None = None
    time_limit: Callable[[float], dict[str, Any]] | None = None
    largest_left_behind: float = math.inf
    """The count of rows beyond which it holds Python's lock too long to be left behind."""


def merged(*options: dict[str, Any]) -> dict[str, Any]:
    """Later ones prevail, also within the dictionaries in which some solvers take theirs."""
    result: dict[str, Any] = {}
    for name, value in (item for each in options for item in each.items()):
        is_nested = isinstance(value, dict) and isinstance(result.get(name), dict)
        result[name] = result[name] | value if is_nested else value
    return result


def _named(*names: str, within: str = "") -> Callable[[float], dict[str, Any]]:
    def options(value: float) -> dict[str, Any]:
        return {within: dict.fromkeys(names, value)} if within else dict.fromkeys(names, value)

    return options


def _eps(value: float) -> dict[str, Any]:
    return {"eps_abs": max(value, _FINEST), "eps_rel": max(value, _FINEST)}


def _each(value: float, *names: str) -> dict[str, Any]:
    return dict.fromkeys(names, max(value, _FINEST))


DIALECTS = {
    "CLARABEL": Dialect(
        lambda tol: _each(tol / 100, "tol_gap_abs", "tol_gap_rel", "tol_feas"),
        _named("max_iter"),
        _named("time_limit"),
    ),
    "SCS": Dialect(lambda tol: _eps(tol / 100), _named("max_iters"), _named("time_limit_secs")),
    "OSQP": Dialect(
        lambda tol: _eps(tol / 100) | {"max_iter": 100_000},
        _named("max_iter"),
        _named("time_limit"),
    ),
    "PIQP": Dialect(
        lambda tol: (
            _each(tol / 100, "eps_abs", "eps_duality_gap_abs", "eps_duality_gap_rel")
            | _each(tol / 1000, "eps_rel")
        ),
        _named("max_iter"),
    ),
    "ECOS": Dialect(
        lambda tol: _each(tol / 100, "abstol", "reltol", "feastol"), _named("max_iters")
    ),
    "CVXOPT": Dialect(
        lambda tol: _each(tol / 10, "abstol", "reltol", "feastol"), _named("max_iters"), None, 5_000
    ),
    "HIGHS": Dialect(
        lambda tol: _each(
            max(tol / 100, 1e-10), "primal_feasibility_tolerance", "dual_feasibility_tolerance"
        ),
        _named("simplex_iteration_limit", "ipm_iteration_limit", "qp_iteration_limit"),
        _named("time_limit"),
    ),
    "GLPK": Dialect(
        lambda tol: {},
        _named("it_lim", within="glpk"),
        lambda seconds: {"glpk": {"tm_lim": math.ceil(1000 * seconds)}},
    ),
    "GLPK_MI": Dialect(lambda tol: {}, None, lambda seconds: {"tm_lim": math.ceil(1000 * seconds)}),
    "SCIPY": Dialect(
        lambda tol: {"scipy_options": {"method": "highs"}},
        _named("maxiter", within="scipy_options"),
        _named("time_limit", within="scipy_options"),
    ),
    "GUROBI": Dialect(
        lambda tol: _each(tol / 100, "BarConvTol", "BarQCPConvTol"),
        _named("BarIterLimit"),
        _named("TimeLimit"),
    ),
    "MOSEK": Dialect(
        lambda tol: {"mosek_params": _each(tol / 100, *_MOSEK)},
        _named("MSK_IPAR_INTPNT_MAX_ITERATIONS", within="mosek_params"),
        _named("MSK_DPAR_OPTIMIZER_MAX_TIME", within="mosek_params"),
    ),
}
