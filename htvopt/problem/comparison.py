"""Solve one problem with several solvers, and say whether they agree."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from htvopt._arrays import EPSILON
from htvopt._errors import SolverError
from htvopt._messages import Message, Setting
from htvopt.problem.line_up import NEARLY_THERE, IterationBudget, line_up
from htvopt.problem.report import Report, Run, judged
from htvopt.problem.statement import Problem, limits_for, model_of, runner_for
from htvopt.solvers import CVXPY, Solution, Solver
from htvopt.solvers.auto import GENERAL_SOLVER, Auto
from htvopt.solvers.certificate.gap import STRICTER, Certifier, Point
from htvopt.solvers.choices import NATIVE
from htvopt.solvers.engine import UnsuitableSolverError
from htvopt.solvers.monitor import Limits
from htvopt.solvers.runner import Runner

_SUMMED = 1e3 * EPSILON  # of an objective: by how much two sums of its many terms can differ
_RESOLVED = 1e-3  # of tol: two brackets that are further apart than this contradict each other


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

    Every run brackets the optimum between its lower bound and its objective, converged or not. The
    report is `consistent` if no bracket contradicts another. The solvers `agree` if at least two
    different ones also converge, each within 2 tol of the best objective. H c is compared where the
    loss is strictly convex; c itself never is.

    Args:
        problem: The problem.
        solvers: Names or objects as for `Problem.solve`; each one must converge for agreement. By
            default, FISTA and the interior-point method if they apply, and Clarabel, with ADMM, SCS
            and OSQP on small problems. Unless `max_iter` is given, the first-order ones among
            these share about as many operations as Clarabel needs. One that stops short has no
            vote, and one of CVXPY's must converge.
        tol: As for `Problem.solve`, like the other arguments.

    Returns:
        A report that prints as a table, with `agree`, `consistent`, `verdict` and `runs`. Each run
        has `solver`, `solution`, `lower_bound`, `objective`, `feasible`, `excess`, `difference`,
        `converged` and `seconds`. `plot.convergence` draws it.

    >>> import htvopt as ho
    >>> report = ho.crosscheck(ho.Problem([0.0, 4.0, 1.0], L=[[1, -2, 1]], lam=0.5))
    >>> report.agree, report.consistent, [run.solver for run in report.runs]
    (True, True, ['fista', 'interior_point', 'admm', 'CLARABEL', 'SCS', 'OSQP'])
    """
    if solvers is not None and (
        isinstance(solvers, str | Solver) or len(set(map(_spelling, solvers))) < 2
    ):
        raise ValueError(
            Message(Setting("solvers"), f" must list at least two different ones, not {solvers!r}.")
        )
    runs, voters = [], []
    entrants = [(each, None) for each in solvers] if solvers else line_up(model_of(problem)).items()
    for solver, budget in entrants:
        name = (solver.name if isinstance(solver, Solver) else str(solver)).lower()
        _warm_up(name if name in NATIVE else GENERAL_SOLVER)
        began = time.perf_counter()
        limits = limits_for(solver, tol, max_iter, time_limit, progress)
        try:
            runner = runner_for(problem, solver)
            solution = _solve(runner, problem.lam, limits, None if max_iter else budget)
        except UnsuitableSolverError:
            if solvers:
                raise
            continue
        runs.append(Run(runner.engine.name, solution, time.perf_counter() - began))
        finisher = solution.solver if solution and name == Auto.name else solver
        voters.append(_voter(finisher) if solution else name)
    compared, slack = _compare(problem, runs, tol)
    return judged(compared, voters, tol, slack, everyone=bool(solvers))


def _solve(
    runner: Runner, lam: float, limits: Limits, budget: IterationBudget | None
) -> Solution | None:
    solution = None
    with suppress(SolverError):
        if budget is None:
            return runner.run(lam, limits)[0]
        solution = runner.run(lam, replace(limits, max_iter=budget.first))[0]
        if not solution.converged and budget.further and (solution.gap or 0.0) <= NEARLY_THERE:
            solution = _continued(
                solution, runner.run(lam, replace(limits, max_iter=budget.further))[0]
            )
    return solution


def _continued(first: Solution, second: Solution) -> Solution:
    """A run and its warm start, as one."""
    later = second.history.copy()
    later.iteration += first.iterations
    later.seconds += first.history.seconds[-1]
    return replace(
        second,
        iterations=first.iterations + second.iterations,
        history=np.concatenate([first.history, later]).view(np.recarray),
        lower_bound=max(first.lower_bound, second.lower_bound),
    )


def _spelling(solver: str | Solver) -> str:
    return repr(NATIVE.get(solver.lower(), solver.lower()) if isinstance(solver, str) else solver)


def _voter(solver: str | Solver) -> str:
    """The same for one solver with the same options, however it was asked for."""
    if isinstance(solver, str):
        solver = NATIVE.get(solver.lower()) or CVXPY(solver)
    return repr(solver).replace(", verbose=True", "").replace(", verbose=False", "")


@cache
def _warm_up(name: str) -> None:
    """Compile the loops or import CVXPY on a toy problem, so that the seconds are the solver's."""
    toy = Problem(np.arange(20.0) ** 2 % 7, L=np.diff(np.eye(20), 2, axis=0), lam=3.0)
    runner_for(toy, name).run(toy.lam, limits_for(name))


def _compare(problem: Problem, runs: list[Run], tol: float) -> tuple[tuple[Run, ...], float]:
    """The runs with all their figures, and how far an objective may be below a true lower bound."""
    model, lam = model_of(problem), problem.lam
    certifier, unknown = Certifier(model), (None,) * len(model.terms(lam))
    given = {
        k: (run.solution.c, run.solution.coefficients) for k, run in enumerate(runs) if run.solution
    }
    found = {k: model.unknowns(*vectors) for k, vectors in given.items()}
    if not found:
        return tuple(runs), 0.0
    verdicts = {k: certifier.estimate(Point(c, unknown), lam) for k, c in found.items()}
    objectives = {k: problem.objective(*vectors) for k, vectors in given.items()}
    # A point that breaks a constraint can undercut the optimum.
    feasible = [k for k in found if runs[k].converged or STRICTER * verdicts[k].violation <= tol]
    trusted = [k for k in found if runs[k].converged or not model.conditions] or list(found)
    best = min(trusted, key=lambda k: np.nan_to_num(objectives[k], nan=np.inf))
    least, size = objectives[best], max(abs(objectives[best]), verdicts[best].size, 1e-300)
    unique = [term for term in model.observations if term.loss.strictly_convex]
    compared = list(runs)
    for k, c in found.items():
        differences = [np.abs(t.rows(c - found[best])[t.weights > 0]).max() for t in unique]
        # An exact fit is judged as its gap is, since its objective is only rounding.
        exact = certifier.zero.gap(c, lam, verdicts[k].deviances, objectives[k])
        compared[k] = replace(
            runs[k],
            objective=objectives[k],
            excess=min((objectives[k] - least) / size, exact if exact < 1 else math.inf),
            difference=float(max(differences)) if unique else None,
            feasible=k in feasible,
        )
    share = tol if model.conditions else _RESOLVED * tol
    return tuple(compared), share * verdicts[best].size + _SUMMED * abs(least)
