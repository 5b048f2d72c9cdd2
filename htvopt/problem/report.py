"""What a cross-check found: each solver's bracket around the optimum, and a verdict on them all."""

import math
from dataclasses import dataclass

from htvopt.solvers import Solution
from htvopt.solvers.choices import NATIVE

_AGREEMENT = 2  # times tol: each of two solvers may be tol from the optimum, on either side of it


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
    feasible: bool = True
    """Whether c meets the constraints, so that its objective is an upper bound on the optimum."""

    @property
    def converged(self) -> bool:
        return self.solution is not None and self.solution.converged

    @property
    def lower_bound(self) -> float:
        return -math.inf if self.solution is None else self.solution.lower_bound


@dataclass(frozen=True, repr=False)
class Report:
    """The result of `crosscheck`. It prints as a table, and `plot.convergence` draws it."""

    runs: tuple[Run, ...]
    agree: bool
    verdict: str
    consistent: bool = True
    """Whether no solver's objective is below another's lower bound."""

    def __repr__(self) -> str:
        header = "solver", "lower bound", "objective", "excess", "max |dHc|", "gap", "converged"
        table: list[tuple[str, ...]] = [(*header, "seconds")]
        for run in self.runs:
            gap = run.solution.gap if run.solution else None
            bracket = (
                f"{x:.9g}" if run.solution else "-" for x in (run.lower_bound, run.objective)
            )
            small = (
                "-" if x is None or math.isnan(x) else f"{x:.1e}"
                for x in (run.excess, run.difference, gap)
            )
            state = "yes" if run.converged else "no" if run.feasible else "infeasible"
            state = state if run.solution else "failed"
            table.append((run.solver, *bracket, *small, state, f"{run.seconds:.2f}"))
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in table
        ]
        return "\n".join([*lines, self.verdict])


def judged(
    runs: tuple[Run, ...], voters: list[str], tol: float, slack: float, everyone: bool
) -> Report:
    """`voters` is the same for runs that one solver finished with the same options.

    An objective may be below a lower bound by `slack`. If `everyone`, all runs must converge.
    """
    highest = max(runs, key=lambda run: run.lower_bound)
    for run in runs:
        if run.feasible and run.objective < highest.lower_bound - slack:
            verdict = f"the objective of {run.solver} is below the lower bound of {highest.solver}."
            return Report(runs, False, f"CONTRADICTION: {verdict}", consistent=False)

    converged = [run for run in runs if run.converged]
    worst = max(converged, key=lambda run: run.excess, default=None)
    if worst is not None and not worst.excess <= _AGREEMENT * tol:
        verdict = f"DISAGREE: {worst.solver} is {worst.excess:.1e} above the best objective."
        return Report(runs, False, verdict)

    votes = len({voter for voter, run in zip(voters, runs, strict=True) if run.converged})
    short = ", ".join(run.solver for run in runs if not run.converged)
    note = f" Stopped short, with no vote: {short}." if short else ""
    if votes > 1 and (not short if everyone else any(r.solver not in NATIVE for r in converged)):
        verdict = f"{votes} solvers reach the same objective within {_AGREEMENT * tol:g}.{note}"
        return Report(runs, True, f"AGREE: {verdict}")
    proofs = [run.solver for run in converged if run.lower_bound > -math.inf]
    if proofs and not everyone:
        verdict = f"{proofs[0]} proves the optimum within {tol:g}, and no solver contradicts it."
        return Report(runs, False, f"PROVED: {verdict}{note}")
    if short or not (only := runs[0].solution):
        return Report(runs, False, f"NO AGREEMENT: {short} did not converge.")
    return Report(runs, False, f"NO AGREEMENT: every run was {only.solver}, which votes once.")
