"""The duality gap of a point.

For multipliers v_k of the terms g_k(A_k c), and the dual residual r = sum of A_k' v_k,

    objective(c) - optimum  <=  (sum of the Fenchel-Young gaps)  +  r . (c - c*).

The minimiser c* is unknown, so this is a bound only once r is 0. `estimate` is cheap, and guesses
that c* lies within the range of c. `prove` removes r, and so the guess.

Reference: Rockafellar, Convex Analysis (1970), section 31.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt.solvers.certificate.balance import Correction, balanced
from htvopt.solvers.certificate.zero import ZeroBound
from htvopt.terms.model import Model

# Constraints must hold this much more tightly than tol, as they can lower the objective.
STRICTER = 10
# Poisson losses can sum to 0, so the divisor is at least this share of their sizes.
_CANCELLED = 1e-2
# Times the data's range: a few runaway values do not loosen the constraints on others.
_WIDEST = 100
_UNKNOWN_SHARE = 1e-4  # of a typical objective; CVXPY's solvers resolve no less to six digits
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


class Certificate(NamedTuple):
    """A point, and how good it is."""

    point: Point
    lam: float
    values: tuple[Floats, ...]
    duals: tuple[Floats, ...]
    residual: Floats
    objective: float
    size: float  # what the gap is relative to
    reach: float  # how far from c the minimiser is guessed to be
    slackness: float  # the sum of the Fenchel-Young gaps
    excess: float  # the gap in the units of the objective
    gap: float
    violation: float  # of the constraints, relative to the range of c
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
        if not model.is_known:
            self._least_size = _UNKNOWN_SHARE * model.typical_cost(model.spread or model.unit)

    def estimate(self, point: Point, lam: float) -> Certificate:
        """Where a term is not known, the gap covers only the others."""
        model, c = self.model, point.c
        terms = model.terms(lam)
        values = tuple(term.rows(c, point.fine) for term in terms)
        costs = [term.costs(each) for term, each in zip(terms, values, strict=True)]
        objective = float(sum(each.sum() for each in costs))
        signed = (each for term, each in zip(terms, costs, strict=True) if not term.is_nonnegative)
        size = max(abs(objective), _CANCELLED * float(sum(np.abs(each).sum() for each in signed)))

        duals = [
            term.project_dual(term.subgradient(each) if v is None else v)
            for term, each, v in zip(terms, values, point.duals, strict=True)
        ]
        residual = np.zeros(model.n)
        if model.is_known:
            for k, term in enumerate(terms):
                if k != model.identity_term:
                    residual += term.rows.transposed(duals[k])
        if model.identity_term is not None:
            duals[model.identity_term] = terms[model.identity_term].project_dual(-residual)
            residual += duals[model.identity_term]

        extent = float(np.ptp(c))
        reach = max(extent, model.unit)
        slackness = sum(
            t.estimated_gap(*pair) for t, *pair in zip(terms, values, duals, strict=True)
        )
        excess = slackness + reach * float(np.abs(residual).sum())
        violation = 0.0
        if model.constraints:
            resolution = 2 * float(np.spacing(abs(model.offset) + np.abs(c).max()))
            pairs = zip(terms, values, strict=True)
            scale = max(min(extent, _WIDEST * model.unit), model.spread) or model.unit
            violation = max(term.violation(each, scale, resolution) for term, each in pairs)
        if not model.is_known:
            size = max(size, self._least_size)
        gap = min(_ratio(excess, size), self.zero.gap(c, lam, costs))
        if not np.isfinite(objective + violation):
            gap, violation = np.inf, 0.0
        facts = objective, size, reach, slackness, excess, gap, violation
        return Certificate(point, lam, values, tuple(duals), residual, *facts)

    def prove(self, guess: Certificate, tol: float, hint: Correction | None = None) -> Certificate:
        """The same point, with a gap that is a bound. `hint` is a solver's own factorisation."""
        model, c = self.model, guess.point.c
        if not model.is_known or not np.isfinite(guess.objective):
            return guess._replace(proven=True)
        terms = model.terms(guess.lam)
        costs = [term.costs(each) for term, each in zip(terms, guess.values, strict=True)]
        trivial = guess._replace(gap=self.zero.gap(c, guess.lam, costs), proven=True)
        if trivial.gap <= tol and not self.zero.is_refuted(guess.objective):
            return trivial
        enough = _SLIGHT * max(guess.slackness, tol * guess.size) / guess.reach
        share = min(max(_ratio(guess.slackness, guess.size), tol), 1.0)
        found = balanced(
            terms, guess.values, guess.duals, guess.residual, model.unit, enough, share, hint
        )
        if found is None:
            doubtful = guess.slackness <= tol * guess.size and trivial.gap > tol
            return trivial._replace(cause=_DOUBT if doubtful else "")
        duals, residual = found
        with np.errstate(all="ignore"):
            slackness = sum(
                t.fenchel_gap(*pair) for t, *pair in zip(terms, guess.values, duals, strict=True)
            )
        excess = slackness + guess.reach * float(np.abs(residual).sum())
        rounding, cause = self._rounding_error(guess, duals)
        gap, cause = _ratio(excess, guess.size) + rounding, cause if rounding > tol / 2 else ""
        # An optimum above zero calls for the relative gap, as far as rounding can resolve that.
        is_resolved = rounding <= tol / 2 or gap > _NEAR_ROUNDING * rounding
        if not (
            gap < trivial.gap or (is_resolved and self.zero.is_refuted(guess.objective - excess))
        ):
            return trivial
        exact_gap = self.zero.gap(c, guess.lam, costs, excess + rounding * guess.size)
        return trivial._replace(
            duals=duals, excess=excess, gap=gap, rounding=rounding, cause=cause, exact_gap=exact_gap
        )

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


def _ratio(amount: float, size: float) -> float:
    if amount <= 0:
        return 0.0
    return amount / size if size > 0 and not np.isnan(amount) else np.inf
