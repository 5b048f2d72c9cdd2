"""Solve one problem with several solvers, and say whether they agree."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from htvopt._arrays import Floats
from htvopt._errors import SolverError
from htvopt._messages import Message, Setting
from htvopt.problem.statement import Problem, limits_for, model_of, runner_for
from htvopt.solvers import Solution, Solver
from htvopt.solvers.auto import GENERAL_SOLVER
from htvopt.solvers.certificate.gap import Certifier, Point
from htvopt.solvers.choices import NATIVE
from htvopt.solvers.fista.engine import Fista
from htvopt.solvers.interior_point.engine import InteriorPoint
from htvopt.terms.model import Model

_AGREEMENT = 2  # times tol: each of two solvers may be tol from the optimum, on either side of it
_FIRST_ORDER = ("admm", "SCS", "OSQP")
# They join the default line-up up to this many non-zeros; beyond, they take minutes.
_FIRST_ORDER_SIZE = 10_000
_FIRST_ORDER_ITERATIONS = 20_000


@dataclass(frozen=True)
class Run:
    """One line of a cross-check."""

    solver: str
    solution: Solution | None
    """None if the solver failed outright."""
    seconds: float
    objective: float = math.nan
    """Evaluated afresh from the solver's c."""
    excess: float = math.nan
    """(objective - best) / |best|."""
    difference: float | None = None
    """The largest |H c - H c_best|, over the entries that all minimisers share; None if there
    are none."""

    @property
    def converged(self) -> bool:
        return self.solution is not None and self.solution.converged


@dataclass(frozen=True, repr=False)
class Report:
    """The result of `crosscheck`. It prints as a table."""

    runs: tuple[Run, ...]
    agree: bool
    verdict: str

    def __repr__(self) -> str:
        header = "solver", "objective", "excess", "max |dHc|", "gap", "converged", "seconds"
        table: list[tuple[str, ...]] = [header]
        for run in self.runs:
            gap = run.solution.gap if run.solution else None
            small = ("-" if x is None else f"{x:.1e}" for x in (run.excess, run.difference, gap))
            state = "yes" if run.converged else "no" if run.solution else "failed"
            table.append((run.solver, f"{run.objective:.9g}", *small, state, f"{run.seconds:.2f}"))
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in table
        ]
        return "\n".join([*lines, self.verdict])


def crosscheck(
    problem: Problem,
    solvers: Sequence[str | Solver] | None = None,
    tol: float = 1e-6,
    *,
    max_iter: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Report:
    """Solve with native and CVXPY solvers, and compare what is unique about the optimum.

    The solvers agree if at least two converge, and each of those is within 2 tol of the best
    objective. H c is compared where the loss is strictly convex; c itself never is.

    Args:
        problem: The problem.
        solvers: Names or objects as for `Problem.solve`; each one must converge for agreement. By
            default, FISTA and the interior-point method if they apply, and Clarabel, with ADMM, SCS
            and OSQP on small problems. Of these, any that stops short is shown but has no vote,
            and one of CVXPY's must converge.
        tol: As for `Problem.solve`, like the other arguments.

    Returns:
        A report that prints as a table, with `agree`, `verdict` and `runs`. Each run has `solver`,
        `solution`, `objective`, `excess`, `difference`, `converged` and `seconds`.

    >>> import htvopt as ho
    >>> report = ho.crosscheck(ho.Problem([0.0, 4.0, 1.0], L=[[1, -2, 1]], lam=0.5))
    >>> report.agree, [run.solver for run in report.runs]
    (True, ['fista', 'interior_point', 'admm', 'CLARABEL', 'SCS', 'OSQP'])
    """
    if solvers is not None and (
        isinstance(solvers, str | Solver) or len({_identity(each) for each in solvers}) < 2
    ):
        raise ValueError(
            Message(Setting("solvers"), f" must list at least two different ones, not {solvers!r}.")
        )
    runs = []
    for solver in solvers or _line_up(model_of(problem)):
        limits = limits_for(solver, tol, max_iter, time_limit, progress)
        if not solvers and solver in _FIRST_ORDER:
            limits = replace(limits, max_iter=max_iter or _FIRST_ORDER_ITERATIONS)
        name = (solver.name if isinstance(solver, Solver) else str(solver)).lower()
        _warm_up(name if name in NATIVE else GENERAL_SOLVER)
        began = time.perf_counter()
        try:
            runner = runner_for(problem, solver)
        except ValueError:
            if solvers:
                raise
            continue
        try:
            solution = runner.run(problem.lam, limits)[0]
        except SolverError:
            solution = None
        runs.append(Run(runner.engine.name, solution, time.perf_counter() - began))
    compared = _compare(problem, runs)
    return Report(compared, *_judge(compared, tol, everyone=bool(solvers)))


def _identity(solver: str | Solver) -> str:
    """The same for two spellings of one solver."""
    return repr(NATIVE.get(solver.lower(), solver.lower()) if isinstance(solver, str) else solver)


@cache
def _warm_up(name: str) -> None:
    """Compile the loops or import CVXPY on a toy problem, so that the seconds are the solver's."""
    toy = Problem(np.arange(20.0) ** 2 % 7, L=np.diff(np.eye(20), 2, axis=0), lam=3.0)
    runner_for(toy, name).run(toy.lam, limits_for(name))


def _line_up(model: Model) -> list[str]:
    natives = [kind.name for kind in (Fista, InteriorPoint) if not kind.objection(model)]
    if natives and sum(term.rows.A.nnz for term in model.terms(0.0)) > _FIRST_ORDER_SIZE:
        return [*natives, GENERAL_SOLVER]
    return [*natives, _FIRST_ORDER[0], GENERAL_SOLVER, *_FIRST_ORDER[1:]]


def _compare(problem: Problem, runs: list[Run]) -> tuple[Run, ...]:
    model = model_of(problem)
    found = {k: run.solution.c for k, run in enumerate(runs) if run.solution}
    objectives = {k: problem.objective(c) for k, c in found.items()}
    # A point that breaks a constraint can undercut the optimum.
    trusted = [k for k in found if runs[k].converged or not model.constraints] or list(found)
    if not trusted:
        return tuple(runs)
    best = min(trusted, key=objectives.__getitem__)
    unique = [term for term in model.observations if term.loss.strictly_convex]
    compared = list(runs)
    for k, c in found.items():
        differences = [np.abs(t.rows(c - found[best])[t.weights > 0]).max() for t in unique]
        compared[k] = replace(
            runs[k],
            objective=objectives[k],
            excess=_excess(model, c, problem.lam, objectives[k], objectives[best]),
            difference=float(max(differences)) if unique else None,
        )
    return tuple(compared)


def _excess(model: Model, c: Floats, lam: float, objective: float, best: float) -> float:
    """Relative to what the gap is relative to, which for an exact fit is not the objective."""
    certifier, c, terms = Certifier(model), c - model.offset, model.terms(lam)
    verdict = certifier.estimate(Point(c, (None,) * len(terms)), lam)
    size = max(abs(best), verdict.size if verdict.size > abs(verdict.objective) else 0.0, 1e-300)
    exact = certifier.zero.gap(c, lam, verdict.deviances, objective)
    return min((objective - best) / size, exact if exact < 1 else math.inf)


def _judge(runs: tuple[Run, ...], tol: float, everyone: bool) -> tuple[bool, str]:
    voters = [run for run in runs if run.converged]
    short = ", ".join(run.solver for run in runs if not run.converged)
    worst = max(voters, key=lambda run: run.excess, default=None)
    if worst is not None and not worst.excess <= _AGREEMENT * tol:
        return False, f"DISAGREE: {worst.solver} is {worst.excess:.1e} above the best objective."
    independent = any(run.solver not in NATIVE for run in voters)
    if len(voters) < 2 or (short if everyone else not independent):
        return False, f"NO AGREEMENT: {short or 'a second solver'} did not converge."
    note = f" Stopped short, and not counted: {short}." if short else ""
    return (
        True,
        f"AGREE: {len(voters)} solvers reach the same objective within {_AGREEMENT * tol:g}.{note}",
    )
