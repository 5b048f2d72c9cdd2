"""One pass of a search over its folds: run through joblib, counted by a bar, and forgiving."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel, delayed

from htvopt._arrays import Floats
from htvopt._errors import ConvergenceWarning, SolverError, UnboundedError
from htvopt._progress import progress_bar
from htvopt.problem import Problem
from htvopt.solvers import Solution

Result = TypeVar("Result")


@dataclass
class Passes:
    """Runs the passes of one search, and numbers them."""

    n_jobs: int | None
    progress: bool
    count: int = 0

    def run(
        self, subject: str, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        self.count += 1
        label = f"pass {self.count} ({subject})"
        return run_pass(label, task, arguments, self.n_jobs, self.progress)


def run_pass(
    label: str,
    task: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool,
) -> list[Result]:
    """`task(*each)` for each of `arguments`, in order, under whichever joblib back end is set.

    A trial that stops short of its tolerance is judged by its score like any other, and so does
    not warn. The task must be a module's function, for the back ends that use plain pickle.
    """
    n_jobs = n_jobs if len(arguments) > 1 else 1
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this back end hands over all results at once
        parallel = Parallel(n_jobs=n_jobs)
    results = []
    with progress_bar(label, progress, total=len(arguments)) as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for result in parallel(delayed(task)(*each) for each in arguments):
            results.append(result)
            bar.update()
    return results


def forgiving_path(
    problem: Problem, lams: Floats, solver: Any, tol: float
) -> list[Solution | None]:
    """`problem.path`, with None at each lam where the solver finds no point."""
    try:
        return list(problem.path(lams, solver, tol))
    except (SolverError, UnboundedError):
        if len(lams) == 1:
            return [None]
    halves = lams[: len(lams) // 2], lams[len(lams) // 2 :]
    return [each for half in halves for each in forgiving_path(problem, half, solver, tol)]
