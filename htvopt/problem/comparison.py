"""Solve one problem with several solvers, and say whether they agree."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from htvopt._errors import SolverError
from htvopt.problem.statement import Problem
from htvopt.solvers import Solution
from htvopt.solvers.certificate import Certifier
from htvopt.solvers.model import Model
from htvopt.solvers.monitor import Limits
from htvopt.solvers.registry import NATIVE, make_solver

# SCS and OSQP join the default line-up up to this many non-zeros; beyond, they take minutes.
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
    solvers: Sequence[str] | None = None,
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
        solvers: Names as for `Problem.solve`; each one must converge for agreement. By default,
            the native solvers that apply and Clarabel, with SCS and OSQP on small problems. Of
            these, any that stops short is shown but has no vote, and one of CVXPY's must converge.
        tol: As for `Problem.solve`, like the other arguments.

    Returns:
        A report that prints as a table, with `agree`, `verdict` and `runs`. Each run has `solver`,
        `solution`, `objective`, `excess`, `difference`, `converged` and `seconds`.

    >>> import htvopt as ho
    >>> report = ho.crosscheck(ho.Problem([0.0, 4.0, 1.0], L=[[1, -2, 1]], lam=0.5))
    >>> report.agree, [run.solver for run in report.runs]
    (True, ['fista', 'interior_point', 'CLARABEL', 'SCS', 'OSQP'])
    """
    model, limits = problem._model, Limits(tol, max_iter, time_limit, progress)
    if solvers is not None and (
        isinstance(solvers, str) or len({str(s).lower() for s in solvers}) < 2
    ):
        raise ValueError(f"solvers must list at least two different names, not {solvers!r}.")
    runs = []
    for name in solvers or _line_up(model):
        key = str(name).lower()
        _warm_up(key if key in NATIVE else "CLARABEL")
        began = time.perf_counter()
        try:
            engine = make_solver(name, model)
        except ValueError:
            if solvers:
                raise
            continue
        own = limits
        if not solvers and name in ("SCS", "OSQP"):
            own = replace(limits, max_iter=max_iter or _FIRST_ORDER_ITERATIONS)
        try:
            solution = engine.run(problem.lam, own)[0]
        except SolverError:
            solution = None
        runs.append(Run(engine.name, solution, time.perf_counter() - began))
    compared = _compare(problem, runs)
    return Report(compared, *_judge(compared, tol, everyone=bool(solvers)))


@cache
def _warm_up(name: str) -> None:
    """Compile the loops or import CVXPY on a toy problem, so that the seconds are the solver's."""
    toy = Problem(np.arange(20.0) ** 2 % 7, L=np.diff(np.eye(20), 2, axis=0), lam=3.0)
    make_solver(name, toy._model).run(toy.lam, Limits())


def _line_up(model: Model) -> list[str]:
    natives = [name for name in ("fista", "interior_point") if not NATIVE[name].objection(model)]
    size = model.L.nnz + sum(term.H.nnz for term in model.terms)
    first_order = ["SCS", "OSQP"] if size <= _FIRST_ORDER_SIZE or not natives else []
    return [*natives, "CLARABEL", *first_order]


def _compare(problem: Problem, runs: list[Run]) -> tuple[Run, ...]:
    model = problem._model
    found = {k: run.solution.c for k, run in enumerate(runs) if run.solution}
    objectives = {k: problem.objective(c) for k, c in found.items()}
    # A point that breaks a constraint can undercut the optimum.
    trusted = [k for k in found if runs[k].converged or not model.constraints] or list(found)
    if not trusted:
        return tuple(runs)
    best = min(trusted, key=objectives.__getitem__)
    size = Certifier(model).size(found[best], problem.lam)
    unique = [term for term in model.terms if term.loss.strictly_convex]
    compared = list(runs)
    for k, c in found.items():
        differences = [np.abs(t.predict(c - found[best])[t.weights > 0]).max() for t in unique]
        compared[k] = replace(
            runs[k],
            objective=objectives[k],
            excess=(objectives[k] - objectives[best]) / size,
            difference=float(max(differences)) if unique else None,
        )
    return tuple(compared)


def _judge(runs: tuple[Run, ...], tol: float, everyone: bool) -> tuple[bool, str]:
    voters = [run for run in runs if run.converged]
    short = ", ".join(run.solver for run in runs if not run.converged)
    worst = max(voters, key=lambda run: run.excess, default=None)
    if worst is not None and not worst.excess <= 2 * tol:
        return False, f"DISAGREE: {worst.solver} is {worst.excess:.1e} above the best objective."
    independent = any(run.solver not in NATIVE for run in voters)
    if len(voters) < 2 or (short if everyone else not independent):
        return False, f"NO AGREEMENT: {short or 'a second solver'} did not converge."
    note = f" Stopped short, and not counted: {short}." if short else ""
    return True, f"AGREE: {len(voters)} solvers reach the same objective within {2 * tol:g}.{note}"
