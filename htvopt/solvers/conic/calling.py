"""Hand a problem to a solver of CVXPY's, and get its status back."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from htvopt.solvers.conic.interrupts import interruptibly

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_CVXOPT_OPTIONS = ("max_iters", "abstol", "reltol", "feastol", "refinement", "kktsolver")


def call(
    problem: "cp.Problem",
    name: str,
    options: dict[str, Any],
    verbose: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> str:
    options = dict(options)  # some interfaces consume them
    try:
        data, chain, inverse = problem.get_problem_data(name, solver_opts=options)
        raw = interruptibly(
            lambda: chain.solve_via_data(problem, data, True, verbose, options), meanwhile
        )
        # `unpack_results` would warn of an inaccurate point, which our certificate judges anyway.
        solution = chain.invert(raw, inverse)
        if solution.status in cp.settings.ERROR:
            return "solver_error"
        problem.unpack(solution)
    except cp.SolverError:
        return "solver_error"
    return str(problem.status)


def check_options(name: str, options: dict[str, Any]) -> None:
    """Try each option on a toy problem, since only the solver knows its own."""
    for option, value in options.items():
        x = cp.Variable(2)
        toy = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1])
        try:
            if (known := _known_options(name)) and option not in known:
                raise ValueError(f"it knows {', '.join(known)}")
            call(toy, name, {option: value})
        except Exception as error:
            raise ValueError(f"{name} refuses the option {option}={value!r}: {error}") from None


def _known_options(name: str) -> Sequence[str]:
    """Those of the two solvers that would ignore any other in silence."""
    if name == "OSQP":
        import osqp

        settings = getattr(getattr(osqp.OSQP(), "ext", None), "OSQPSettings", None)
        return [each for each in dir(settings) if not each.startswith("_")]
    return _CVXOPT_OPTIONS if name == "CVXOPT" else ()
