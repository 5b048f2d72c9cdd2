"""The bookkeeping that all solvers share: verdicts, best point, history, limits and progress."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from htvopt._arrays import as_count, as_nonnegative
from htvopt._errors import SolverError
from htvopt._messages import Message, Setting
from htvopt._progress import progress_bar
from htvopt.solvers.certificate.balance import Correction
from htvopt.solvers.certificate.creases import active_rows
from htvopt.solvers.certificate.gap import STRICTER, Certificate, Certifier, Point
from htvopt.solvers.certificate.support import sparser_points
from htvopt.solvers.solution import Solution
from htvopt.solvers.waiting import OutOfTimeError

_RECORD = np.dtype(
    [
        ("solver", "U16"),
        ("iteration", int),
        ("seconds", float),
        ("objective", float),
        ("gap", float),
        ("lower_bound", float),
    ]
)
_RETRY = 0.5  # a proof that fell short is tried again once the estimate has fallen by this factor
_OVERTIME = 0.2  # of the time limit, for the last proof of a solver that kept none of it back
_SPARE = 2.0  # times the duration of one proof, which is kept back for another
_FAR = 0.5  # above this, every relative gap is much the same, and the objective tells more


@dataclass(frozen=True)
class Limits:
    """When a solve ends, and whether it shows its progress."""

    tol: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None
    progress: bool = False
    verbose: bool = False

    def __post_init__(self) -> None:
        if as_nonnegative(self.tol, "tol", strict=True) >= 1:
            raise ValueError(
                Message(
                    Setting("tol"), f" is a relative gap and must be below 1, not {self.tol:g}."
                )
            )
        if self.max_iter is not None:
            as_count(self.max_iter, "max_iter")
        if self.time_limit is not None:
            as_nonnegative(self.time_limit, "time_limit", strict=True)


class Monitor:
    """Follows one solve at one lam, across any hand-over between solvers.

    `polish` gives a point further digits, if its rounding is what keeps its gap above tol.
    `spent` seconds of the time limit have gone already.
    """

    def __init__(
        self,
        certifier: Certifier,
        lam: float,
        limits: Limits,
        polish: Callable[[Certificate, float], Point | None] | None = None,
        spent: float = 0.0,
    ) -> None:
        self.lam, self.tol, self.max_iter = lam, limits.tol, limits.max_iter
        self.best: Certificate | None = None
        self.reason: str = ""  # why the solve stopped short, if it did
        self.at_limit = False
        self.may_factor = certifier.model.has_entries  # in order to prove a gap
        self._certifier, self._polish, self._verbose = certifier, polish, limits.verbose
        self._time_limit = limits.time_limit or math.inf
        self._began = time.perf_counter() - spent
        self._kept_back, self._most_kept_back = 0.0, self._time_limit / 2
        self._records: list[tuple[str, int, float, float, float, float]] = []
        self._best_record, self._tried, self._lower_bound = 0, math.inf, -math.inf
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        self._bar = None
        if limits.progress:
            self._bar = progress_bar("solving", True, total=1.0, bar_format=layout, miniters=0)

    @property
    def converged(self) -> bool:
        return self.best is not None and self._passes(self.best)

    @property
    def is_settled(self) -> bool:
        """Whether no solver could do more: the point is converged, or rounding forbids it."""
        return self.converged or (self.best is not None and self._is_at_rounding(self.best))

    @property
    def seconds_left(self) -> float:
        return self._time_limit - self._kept_back - (time.perf_counter() - self._began)

    def keep_back(self, seconds: float) -> None:
        """End the iterations this much sooner, for a last proof that takes as long."""
        self._kept_back = min(seconds, self._most_kept_back)

    def while_waiting(self, label: str, grace: float = 0.0) -> None:
        """Show the label, and raise OutOfTimeError once the limit is past by `grace` seconds."""
        if self.seconds_left + grace <= 0:
            raise OutOfTimeError
        if self._bar is not None:
            self._bar.set_description_str(label)

    def give_up(self, solver: str) -> None:
        """At the time limit. A solver that has not begun is taken to be at the data's level."""
        if self.best is None:
            model = self._certifier.model
            start = Point(np.zeros(model.n), (None,) * len(model.terms(self.lam)))
            self._note(solver, 0, self._certifier.estimate(start, self.lam))
        self.reason = Message("it reached ", Setting("time_limit", self._time_limit), " s")
        self.at_limit, self.may_factor = True, False

    def judge(self, point: Point) -> Certificate:
        """A cheap verdict, for `record`."""
        verdict = self._certifier.estimate(point, self.lam)
        if self._polish and point.fine is None and (finer := self._polish(verdict, self.tol)):
            return min(verdict, self._certifier.estimate(finer, self.lam), key=_rank)
        return verdict

    def record(
        self,
        solver: str,
        iteration: int,
        verdict: Certificate,
        limit: int,
        hint: Correction | None = None,
    ) -> bool:
        """Note a point, and say whether to stop. `limit` stands in where max_iter is None."""
        is_counted_out = iteration >= (self.max_iter or limit)
        is_last = is_counted_out or self.seconds_left <= 0
        # The last point is proved now if `settle` would have to factor anew, or if nothing is
        # factored: an estimate is then far above its proof, and would lose to an earlier one.
        if self._is_promising(verdict) or (is_last and (hint or not self.may_factor)):
            self._tried, began = _distance(verdict), time.perf_counter()
            verdict = self._prove(verdict, hint)
            if is_last and not is_counted_out and self._kept_back:  # the next takes about as long
                self._kept_back = min(self._kept_back, _SPARE * (time.perf_counter() - began))
                self._most_kept_back = self._kept_back
        self._note(solver, iteration, verdict)
        if self.is_settled:
            return True
        if is_counted_out:
            self.reason = Message("it reached ", Setting("max_iter", self.max_iter or limit))
        elif self.seconds_left <= 0:
            self.reason = Message("it reached ", Setting("time_limit", self._time_limit), " s")
        else:
            return False
        self.at_limit = True
        return True

    def revise(self, iteration: int, verdict: Certificate, hint: Correction | None = None) -> bool:
        """Put a later point in the place of a converged one, if it is converged too."""
        verdict = self._prove(verdict, hint)
        if self._passes(verdict):
            self.best = None
            self._note(self._records.pop()[0], iteration, verdict)
        return self._passes(verdict)

    def settle(self) -> None:
        """Prove the best point's gap, whatever it comes to."""
        best = self.best
        if best is None or self.converged:
            return
        best = best if best.proven else self._prove(best)
        self.best = best._replace(gap=min(best.gap, best.exact_gap))
        if self._certifier.model.is_known:
            proof = self.best.gap, self.best.lower_bound
            self._records[self._best_record] = *self._records[self._best_record][:4], *proof
            self._lower_bound = max(self._lower_bound, self.best.lower_bound)

    def sparsify(self) -> None:
        """Make the flat coefficients of a converged point exactly 0, and prove it again."""
        best, model = self.best, self._certifier.model
        if best is None or not self.converged or not model.is_known:
            return
        for point in sparser_points(model, best):
            # The multipliers are balanced already, more finely than their last digits show.
            verdict = self._certifier.estimate(point, self.lam)
            verdict = verdict._replace(duals=best.duals, residual=best.residual)
            if self.revise(self._records[-1][1], verdict):
                return

    def shortfall(self) -> Message:
        """What was reached, why the solve stopped, and what to try."""
        best = self.best
        assert best is not None
        if best.violation * STRICTER > self.tol:
            reached = (
                f"the constraints are violated by {best.violation:.1e} of the range of c, "
                "and may be infeasible"
            )
        else:
            reached = (
                f"the {'gap' if self._certifier.model.is_known else 'error'} is {best.error:.1e}"
            )
        reason = best.cause if best.cause and not self.at_limit else self.reason
        return Message(
            *(f"{self._best_solver} did not converge to ", Setting("tol", self.tol), " at "),
            *(
                Setting("lam", float(f"{self.lam:g}"), f"lam={self.lam:g}"),
                f": {reached}, and ",
                reason,
                ". ",
            ),
            "Raise the limit" if self.at_limit else "Rescale the data",
            *(", loosen ", Setting("tol"), ", or try another ", Setting("solver"), "."),
        )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def solution(self) -> Solution:
        best, model = self.best, self._certifier.model
        if best is None:
            advice = ". Try another ", Setting("solver"), "."
            raise SolverError(Message("no point was found: ", self.reason, *advice))
        solver = self._best_solver
        history = np.array(self._records, dtype=_RECORD).view(np.recarray)
        c = best.point.c if best.point.fine is None else best.point.c + best.point.fine
        multipliers = best.duals[len(best.duals) - len(model.constraints) :]
        values, coefficients = model.estimates(c)
        return Solution(
            values,
            best.duals[0],
            self.lam,
            best.objective,
            best.gap if model.is_known else None,
            self.converged,
            solver,
            int(history.iteration[history.solver == solver[:16]][-1]),
            history,
            active_rows(model, best),
            tuple(
                term.shadow_prices(z)
                for term, z in zip(model.constraints, multipliers, strict=True)
            ),
            self._lower_bound,
            coefficients,
        )

    @property
    def _best_solver(self) -> str:
        return self._records[self._best_record][0]

    def _prove(self, verdict: Certificate, hint: Correction | None = None) -> Certificate:
        """A factorisation cannot be stopped, so a large one is not begun once the time is up."""
        deadline = None
        if not self.may_factor:
            deadline = self._began + self._time_limit
        elif self.seconds_left <= 0 and self._certifier.model.is_large:
            deadline = time.perf_counter() + _OVERTIME * self._time_limit
        return self._certifier.prove(verdict, self.tol, hint, deadline)

    def _passes(self, verdict: Certificate) -> bool:
        return bool(verdict.proven and verdict.error <= self.tol)

    def _is_at_rounding(self, verdict: Certificate) -> bool:
        clear = max(verdict.gap - verdict.rounding, STRICTER * verdict.violation)
        return verdict.rounding > self.tol and clear <= self.tol

    def _is_promising(self, verdict: Certificate) -> bool:
        """Balancing the multipliers often costs far less than the estimate charges for it."""
        feasible = STRICTER * verdict.violation <= self.tol
        near = verdict.gap <= self.tol or verdict.slackness <= self.tol * verdict.size
        return (
            feasible and near and _distance(verdict) <= _RETRY * self._tried and not verdict.proven
        )

    def _note(self, solver: str, iteration: int, verdict: Certificate) -> None:
        gap = verdict.gap if self._certifier.model.is_known else math.nan
        seconds = time.perf_counter() - self._began
        self._records.append(
            (solver, iteration, seconds, verdict.objective, gap, verdict.lower_bound)
        )
        if verdict.proven:
            self._lower_bound = max(self._lower_bound, verdict.lower_bound)
        if np.isfinite(verdict.point.c).all() and (
            self.best is None
            or self._passes(verdict)
            or self._is_at_rounding(verdict)
            or _rank(verdict) < _rank(self.best)
        ):
            self.best, self._best_record = verdict, len(self._records) - 1
        if self._verbose:
            print(f"{solver} {iteration:>7}  objective {verdict.objective:<16.9g} gap {gap:.1e}")
        if self._bar is not None and self.best is not None:
            share = math.log(min(max(self.best.error, self.tol), 1.0)) / math.log(self.tol)
            self._bar.set_description_str(solver, refresh=False)
            self._bar.set_postfix_str(f"iteration {iteration}, gap {gap:.1e}", refresh=False)
            self._bar.update(share - self._bar.n)


def _distance(verdict: Certificate) -> float:
    """What must fall before a proof is worth another try."""
    return min(verdict.excess, verdict.size)


def _rank(verdict: Certificate) -> tuple[float, float]:
    return min(verdict.error, max(_FAR, STRICTER * verdict.violation)), verdict.objective
