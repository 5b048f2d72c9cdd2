"""Run the folds of a cross-validation through joblib, counted by a bar."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from htvopt._progress import progress_bar

Result = TypeVar("Result")


def run_folds(
    label: str,
    task: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool,
) -> list[Result]:
    """`task(*each)` for each of `arguments`, in order, under whichever joblib back end is set.

    The task must be a module's function or method, for the back ends that use plain pickle.
    """
    from joblib import Parallel, delayed  # which a plain solve need not wait for

    n_jobs = n_jobs if len(arguments) > 1 else 1
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this back end hands over all results at once
        parallel = Parallel(n_jobs=n_jobs)
    results = []
    with progress_bar(label, progress, total=len(arguments)) as bar:
        for result in parallel(delayed(task)(*each) for each in arguments):
            results.append(result)
            bar.update()
    return results
