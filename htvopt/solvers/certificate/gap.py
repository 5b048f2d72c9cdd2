"""The duality gap of a point.

For multipliers v_k of the terms g_k(A_k c), and the dual residual r = sum of A_k' v_k,

    objective(c) - optimum  <=  (sum of the Fenchel-Young gaps)  +  r . (c - c*).

The minimiser c* is unknown, so this is a bound only once r is 0. `estimate` is cheap, and guesses
that c* lies within the range of c. `prove` removes r, and so the guess.

Reference: Rockafellar, Convex Analysis (1970), section 31.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt.solvers.certificate.balance import Correction, balanced
from htvopt.solvers.certificate.zero import ZeroBound
from htvopt.terms.base import Costs, Term
from htvopt.terms.misfits import ConicMisfit, ElementwiseMisfit, Misfit
from htvopt.terms.model import Model

# Constraints must hold this much more tightly than tol, as they can lower the objective.
STRICTER = 10
# Poisson losses can sum to 0, so the divisor is at least this share of their sizes.
_CANCELLED = 1e-2
# Times the data's range: a few runaway values do not loosen the constraints on others.
_WIDEST = 100
_LEAST_SHARE = 1e-4  # of a typical objective; CVXPY's solvers resolve no less to six digits
_SUMMED = 1e-9  # of a gap, lest a bound be the rounding of a huge objective less its huge gap
_NEAR_ROUNDING = 10  # a gap within this factor of what rounding causes is as small as it can get
_SLIGHT = 1e-2  # of the gap, or of tol: a charge for r that is not worth a linear solve
_DOUBT = "H is so nearly singular that the minimiser may lie far away, and no bound was found"


class Point(NamedTuple):
    """What a solver offers to be judged."""

    c: Floats
    duals: tuple[Floats | None, ...]
    """One for each term. The term's own slope stands in for None."""
    fine: Floats | None = None
    """Further digits of c, which steep rows of L can need."""
    active: Mask | None = None
    """The creases, if the solver can tell them better than the vectors do."""
    costs: tuple[Floats | None, ...] | None = None
    """Those of a term with variables of its own, at the values that the solver gave them."""


class Certificate(NamedTuple):
    """A point, and how good it is."""

    point: Point
    lam: float
    values: tuple[Floats, ...]
    deviances: Sequence[Floats]
    duals: tuple[Floats, ...]
    residual: Floats
    objective: float
    size: float  # what the gap is relative to
    reach: float  # how far from c the minimiser is guessed to be
    slackness: float  # the sum of the Fenchel-Young gaps
    excess: float  # the gap in the units of the objective
    gap: float
    violation: float  # of the constraints, relative to the range of c
    lower_bound: float  # on the optimum; like the gap, only a guess until it is proven
    proven: bool = False
    rounding: float = 0.0  # the part of the gap that is due to rounding, which no solver can remove
    cause: str = ""
    exact_gap: float = np.inf  # the gap as an exact fit, where a better one is still being sought

    @property
    def error(self) -> float:
        """What is compared with tol."""
        return max(self.gap, STRICTER * self.violation)


class Certifier:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.zero = ZeroBound(model)

    @cached_property
    def _least_size(self) -> float:
        return _LEAST_SHARE * self.model.typical_cost(self.model.spread or self.model.unit)

    @np.errstate(all="ignore")
    def estimate(self, point: Point, lam: float) -> Certificate:
        """Where a term is not known, the gap covers only the others."""
        model, c = self.model, point.c
        terms = model.terms(lam)
        values = tuple(term.rows(c, point.fine) for term in terms)
        costs = [
            term.assess(each) if given is None else Costs.of(given)
            for term, each, given in zip(terms, values, point.costs or repeat(None), strict=False)
        ]
        deviances = [each.deviances for each in costs]
        objective = float(sum(each.values.sum() for each in costs))
        size = self._size(c, terms, costs)

        extent = float(np.ptp(c))
        reach = max(extent, model.bulk_range)
        duals, residual = self._multipliers(point, terms, values, reach)
        slackness = _total(t.estimated_gaps(*x) for t, *x in zip(terms, values, duals, strict=True))
        excess = slackness + reach * float(np.abs(residual).sum())
        violation = 0.0
        if model.conditions:
            resolution = 2 * float(np.spacing(abs(model.offset) + np.abs(c).max()))
            pairs = zip(terms, values, strict=True)
            extent = float(np.ptp(c[: model.vertices]))
            scale = max(min(extent, _WIDEST * model.bulk_range), model.spread) or model.unit
            violation = max(term.violation(each, scale, resolution) for term, each in pairs)
        gap = min(_ratio(excess, size), self.zero.gap(c, lam, deviances, objective))
        if not np.isfinite(objective + violation):
            gap, violation = np.inf, 0.0
        facts = objective, size, reach, slackness, excess, gap, violation
        bound = max(objective - excess, self.zero.lower_bound) if model.is_known else -np.inf
        return Certificate(point, lam, values, deviances, duals, residual, *facts, bound)

    @np.errstate(all="ignore")
    def prove(
        self,
        guess: Certificate,
        tol: float,
        hint: Correction | None = None,
        deadline: float | None = None,
    ) -> Certificate:
        """The same point, with a gap that is a bound.

        `hint` is a solver's own factorisation. With a `deadline` on the clock of `perf_counter`,
        which may be infinite, nothing is factored, and iterations take its place until then.
        """
        model, c = self.model, guess.point.c
        if not model.is_known or not np.isfinite(guess.objective):
            return guess._replace(proven=True, lower_bound=self.zero.lower_bound)
        terms, floor = model.terms(guess.lam), self.zero.lower_bound
        zero_gap = partial(self.zero.gap, c, guess.lam, guess.deviances, guess.objective)
        trivial = guess._replace(gap=zero_gap(), lower_bound=floor, proven=True)
        deviance = sum(each.sum() for each in guess.deviances)
        if trivial.gap <= tol and not self.zero.is_refuted(deviance):
            return trivial
        enough = _SLIGHT * max(guess.slackness, tol * guess.size) / guess.reach
        share = min(max(_ratio(guess.slackness, guess.size), tol), 1.0)
        found = balanced(
            terms,
            guess.values,
            guess.duals,
            guess.residual,
            model.resolved_range(c),
            enough,
            share,
            hint,
            deadline,
        )
        if found is None:
            doubtful = guess.slackness <= tol * guess.size and trivial.gap > tol
            return trivial._replace(cause=_DOUBT if doubtful else "")
        duals, residual = found
        excess = _total(
            t.fenchel_gaps(*x) for t, *x in zip(terms, guess.values, duals, strict=True)
        )
        excess += guess.reach * float(np.abs(residual).sum())
        rounding, cause = self._rounding_error(guess, duals)
        gap, cause = _ratio(excess, guess.size) + rounding, cause if rounding > tol / 2 else ""
        proved = excess + rounding * guess.size
        bound = guess.objective - (1 + _SUMMED) * proved
        trivial = trivial._replace(lower_bound=float(np.fmax(bound, floor)))
        # An optimum above zero calls for the relative gap, as far as rounding can resolve that.
        is_resolved = rounding <= tol / 2 or gap > _NEAR_ROUNDING * rounding
        if not (gap < trivial.gap or (is_resolved and self.zero.is_refuted(deviance - excess))):
            return trivial
        return trivial._replace(
            duals=duals,
            residual=residual,
            excess=excess,
            gap=gap,
            rounding=rounding,
            cause=cause,
            exact_gap=zero_gap(proved),
        )

    def size(self, c: Floats, lam: float) -> float:
        """What the gap of c is relative to."""
        terms = self.model.terms(lam)
        return self._size(c, terms, [term.assess(term.rows(c)) for term in terms])

    def _size(self, c: Floats, terms: Sequence[Term], costs: Sequence[Costs]) -> float:
        """What the gap is relative to: the objective, less what no reasonable c can remove.

        That is each cost's own minimum, and what lies beyond its reach after a blunder.
        """
        model, removable, signed = self.model, 0.0, 0.0
        has_blunders, move = model.bulk_range < model.unit, model.resolved_range(c)
        for term, (cost, deviance, slopes) in zip(terms, costs, strict=True):
            if has_blunders or np.isnan(deviance.sum()):
                own = move + np.abs(c).max() if isinstance(term, Misfit) else move
                deviance = np.fmin(deviance, term.most_gained(slopes, own))
                if isinstance(term, ConicMisfit):  # whose slopes are unknown
                    deviance = np.fmin(
                        deviance.sum(keepdims=True), term.cost_of_moving(own) or np.inf
                    )
            removable += float(deviance.sum())
            signed += 0.0 if term.is_nonnegative else float(np.abs(cost).sum())
        objective = abs(float(sum(each.values.sum() for each in costs)))
        size = max(objective, _CANCELLED * signed)
        if removable < size:
            size = min(max(removable, self._least_size), size)
        return size if model.is_known else max(size, self._least_size)

    def _multipliers(
        self, point: Point, terms: Sequence[Term], values: Sequence[Floats], reach: float
    ) -> tuple[tuple[Floats, ...], Floats]:
        """The point's multipliers, each where its conjugate is finite, and their residual."""
        model, residual = self.model, np.zeros(self.model.n)
        duals: list[Any] = list(point.duals)
        for k in sorted(range(len(terms)), key=lambda k: k == model.identity_term):
            term, each = terms[k], values[k]
            v = -residual if k == model.identity_term else duals[k]
            v = term.project_dual(term.subgradient(each) if v is None else v)
            if isinstance(term, ElementwiseMisfit) and model.bulk_range < model.unit:
                # A blunder would magnify the last digit of its multiplier, so it gets its slope.
                slope = term.subgradient(each)
                charge = reach * term.rows.sizes * np.abs(v - slope)
                v = np.where(term.estimated_gaps(each, v) > charge, slope, v)
            duals[k] = v
            if model.is_known:
                residual += term.rows.transposed(v)
        return tuple(duals), residual

    def _rounding_error(self, guess: Certificate, duals: tuple[Floats, ...]) -> tuple[float, str]:
        """By how much the last digits of the matrices and of c leave the optimum open."""
        model, c = self.model, guess.point.c
        parts = [c] if guess.point.fine is None else [c, guess.point.fine]
        of_rows = 0.0
        for term, values, v in zip(model.terms(guess.lam), guess.values, duals, strict=True):
            if not term.rows.is_identity:
                # Rounding errors are independent from row to row, but setting rows to 0 is not.
                zeroed = np.where(values == 0, sum(map(term.rows.raw, parts)), 0.0)
                of_rows += float(np.linalg.norm(v * term.rows.noise(c)) + abs(np.sum(v * zeroed)))
        of_rows = _ratio(of_rows, guess.size)
        of_c = _ratio(float(np.spacing(abs(model.offset))), model.spread or model.unit) ** 2
        if of_c > of_rows:
            return of_c + of_rows, (
                f"double precision cannot resolve a variation of {model.spread:.1e} at a level of "
                f"{model.offset:.1e}; subtract that level from y"
            )
        return of_c + of_rows, (
            "double precision cannot resolve the objective more finely, as it is a small "
            "difference of large products; subtract any steep trend from y"
        )


def _total(parts: Iterable[Floats]) -> float:
    return float(sum(each.sum() for each in parts))


def _ratio(amount: float, size: float) -> float:
    if amount <= 0:
        return 0.0
    return amount / size if size > 0 and not np.isnan(amount) else np.inf
