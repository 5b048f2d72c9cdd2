"""The bookkeeping that all solvers share: best point, history, limits and progress."""

import math
import time
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from htvopt._arrays import as_count, as_nonnegative
from htvopt._errors import SolverError
from htvopt.solvers.certificate import Certificate
from htvopt.solvers.solution import Solution

_RECORD = np.dtype(
    [
        ("solver", "U16"),
        ("iteration", int),
        ("seconds", float),
        ("objective", float),
        ("gap", float),
    ]
)


@dataclass(frozen=True)
class Limits:
    """When a solve ends, and whether it shows its progress."""

    tol: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if as_nonnegative(self.tol, "tol", strict=True) >= 1:
            raise ValueError(f"tol is a relative gap and must be below 1, not {self.tol:g}.")
        if self.max_iter is not None:
            as_count(self.max_iter, "max_iter")
        if self.time_limit is not None:
            as_nonnegative(self.time_limit, "time_limit", strict=True)


class Monitor:
    """Follows one solve at one lam, across any hand-over between solvers."""

    def __init__(self, lam: float, limits: Limits) -> None:
        self.lam, self.tol, self.max_iter = lam, limits.tol, limits.max_iter
        self.best: Certificate | None = None
        self.reason = ""  # why the solve stopped short, if it did
        self._time_limit = limits.time_limit or math.inf
        self._began = time.perf_counter()
        self.at_limit = False
        self._records: list[tuple[str, int, float, float, float]] = []
        self._best_solver = ""
        self._bar = None
        if limits.progress:
            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._bar = tqdm(desc="solving", total=1.0, bar_format=layout, leave=False, miniters=0)

    @property
    def converged(self) -> bool:
        return self.best is not None and self.best.error <= self.tol

    @property
    def seconds_left(self) -> float:
        return self._time_limit - (time.perf_counter() - self._began)

    def record(self, solver: str, iteration: int, point: Certificate, limit: int) -> bool:
        """Note a point, and say whether to stop. `limit` stands in where max_iter is None."""
        gap = math.nan if point.gap is None else point.gap
        seconds = time.perf_counter() - self._began
        self._records.append((solver, iteration, seconds, point.objective, gap))
        if np.isfinite(point.c).all() and (self.best is None or _rank(point) < _rank(self.best)):
            self.best, self._best_solver = point, solver
        if self._bar is not None and self.best is not None:
            share = math.log(min(max(self.best.error, self.tol), 1.0)) / math.log(self.tol)
            self._bar.set_description_str(solver, refresh=False)
            self._bar.set_postfix_str(f"iteration {iteration}, gap {gap:.1e}", refresh=False)
            self._bar.update(share - self._bar.n)
        if self.converged:
            return True
        if iteration >= (self.max_iter or limit):
            self.reason = f"it reached max_iter={self.max_iter or limit}"
        elif self.seconds_left <= 0:
            self.reason = f"it reached time_limit={self._time_limit:g} s"
        else:
            return False
        self.at_limit = True
        return True

    def shortfall(self) -> str:
        """What was reached, why the solve stopped, and what to try."""
        assert self.best is not None
        if self.best.violation * 10 > self.tol:
            reached = (
                f"the constraints are violated by {self.best.violation:.1e} of the range of c, "
                "and may be infeasible"
            )
        else:
            reached = f"the {'error' if self.best.gap is None else 'gap'} is {self.best.error:.1e}"
        remedy = "Raise the limit" if self.at_limit else "Rescale the data"
        return (
            f"{self._best_solver} did not converge to tol={self.tol:g} at lam={self.lam:g}: "
            f"{reached}, and {self.reason}. {remedy}, loosen tol, or try another solver."
        )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def solution(self) -> Solution:
        best, solver = self.best, self._best_solver
        if best is None:
            raise SolverError(f"no point was found: {self.reason}. Try another solver.")
        history = np.array(self._records, dtype=_RECORD).view(np.recarray)
        iterations = int(history.iteration[history.solver == solver][-1])
        return Solution(
            best.c.copy(),
            best.dual,
            self.lam,
            best.objective,
            best.gap,
            self.converged,
            solver,
            iterations,
            history,
        )


def _rank(point: Certificate) -> tuple[float, float]:
    """Far from the optimum every relative gap is about 1, and the objective tells more."""
    return min(point.error, max(0.5, 10 * point.violation)), point.objective
