"""All the terms of a problem, without lam, so that a path can share them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from htvopt._arrays import Floats, Indices, as_vector
from htvopt.terms.base import Term
from htvopt.terms.misfits import Misfit
from htvopt.terms.norms import L1Norm
from htvopt.terms.operator import needs_entries
from htvopt.terms.rows import Rows
from htvopt.terms.sets import Box

_OFF_CENTRE = 10.0  # times the data's spread, beyond which their level starts to cost digits
_LEVEL_ROW = 0.5  # a row tells the level of c if its sum is this share of its magnitudes
_BULK = 20.0  # times the data's spread: a datum further from the others may be a blunder
_LARGE = 100_000  # entries
_FINEST = 1e-6  # of a fit that follows a blunder: with the usual tol, all the digits that it has


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise lam ||L c||_1 plus the terms.

    Its unknowns, which solvers call c, are the user's vertex values less the offset, and then the
    coefficients of any covariates times their units.
    """

    L: Rows
    observations: tuple[Misfit, ...]
    penalties: tuple[Term, ...] = ()
    constraints: tuple[Term, ...] = ()
    offset: float = 0.0
    constraint_names: str = ""
    covariate_units: Floats = field(default_factory=lambda: np.zeros(0))
    undetermined: Floats = field(default_factory=lambda: np.zeros((1, 0)))
    """Each column is a change of the level and of the coefficients that no term notices."""
    redundant: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """For each such change, a covariate that is left out, and whose unknown means nothing."""

    @property
    def n(self) -> int:
        return self.L.shape[1]

    @property
    def vertices(self) -> int:
        """How many of the unknowns are not coefficients of covariates."""
        return self.n - len(self.covariate_units)

    def unknowns(self, values: Any, coefficients: Any = None, name: str = "c") -> Floats:
        """From the user's vertex values and coefficients."""
        units = self.covariate_units
        if coefficients is None and len(units):
            raise ValueError(f"the problem has covariates, so {name} needs their coefficients too.")
        b = () if coefficients is None else coefficients
        c = as_vector(values, name, self.vertices, "column of L") - self.offset
        b = as_vector(b, "coefficients", len(units), "covariate")
        if len(self.redundant):
            steps = np.linalg.solve(self.undetermined[1:][self.redundant], -b[self.redundant])
            c, b = c + self.undetermined[0] @ steps, b + self.undetermined[1:] @ steps
        return np.append(c, units * b)

    def estimates(self, c: Floats) -> tuple[Floats, Floats]:
        """The user's vertex values and coefficients; of equally good ones, the least in norm."""
        values, b = c[: self.vertices] + self.offset, c[self.vertices :] / self.covariate_units
        if len(self.redundant):
            b[self.redundant] = 0.0
            steps = np.linalg.lstsq(self.undetermined[1:], -b, rcond=0)[0]
            values, b = values + self.undetermined[0] @ steps, b + self.undetermined[1:] @ steps
        return values, b

    @cached_property
    def has_entries(self) -> bool:
        """Whether every forward map is a matrix."""
        return all(term.rows.has_entries for term in self.observations)

    def require_entries(self, request: str, advice: str = "") -> None:
        if not self.has_entries:
            raise ValueError(f"{needs_entries(request)}. {advice or 'Pass H as a matrix.'}")

    @cached_property
    def entries(self) -> int:
        """Those of all the matrices, where an operator counts one for each row."""
        rows = [term.rows for term in self.terms(0.0)]
        return sum(each.A.nnz if each.has_entries else len(each) for each in rows)

    @property
    def is_large(self) -> bool:
        """Whether a solver's set-up can take long enough to notice."""
        return self.entries > _LARGE

    def terms(self, lam: float) -> tuple[Term, ...]:
        """lam ||L c||_1 first, and the constraints last. Multipliers come in this order."""
        return L1Norm(self.L, lam), *self.observations, *self.penalties, *self.constraints

    @cached_property
    def is_known(self) -> bool:
        """Whether a duality gap can be had."""
        return all(term.is_known for term in self.terms(1.0))

    @cached_property
    def identity_term(self) -> int | None:
        """The place in `terms` of observations with H = I, whose multiplier balances all others."""
        places = (k for k, term in enumerate(self.observations, 1) if term.rows.is_identity)
        return next(places, None) if self.is_known else None

    @cached_property
    def conditions(self) -> tuple[Term, ...]:
        """The constraints, and the domains of the losses."""
        domains = (term.domain for term in self.observations)
        return *self.constraints, *(each for each in domains if each is not None)

    def objective(self, c: Floats, lam: float, fine: Floats | None = None) -> float:
        return float(sum(term.costs(term.rows(c, fine)).sum() for term in self.terms(lam)))

    def centred(self) -> Self:
        """The same model about the level of its data, if that is far from 0."""
        levels = np.concatenate([np.zeros(0), *map(_levels, self.observations)])
        if not len(levels):  # slopes alone were observed, and a constraint may set the level
            levels = np.concatenate([levels, *map(_nearest_limits, self.constraints)])
        offset = float(np.median(levels)) if len(levels) else 0.0
        if not offset or abs(offset) <= _OFF_CENTRE * _scatter(levels):
            return self
        groups = self.observations, self.penalties, self.constraints
        moved: list[tuple] = [tuple(term.shifted(offset) for term in group) for group in groups]
        if not self.L.ignores_level or any(None in group for group in moved):
            return self
        return replace(
            self, observations=moved[0], penalties=moved[1], constraints=moved[2], offset=offset
        )

    @cached_property
    def spread(self) -> float:
        """The variation in c that the bulk of the observations suggests; 0 if all are 0."""
        spreads = (spread_of(term) / term.rows.gain for term in self.observations)
        return max(spreads)

    @cached_property
    def unit(self) -> float:
        """The range over which c may have to move. It is never 0."""
        ranges = [_range_of(term) / term.rows.gain for term in self.observations]
        ranges += [_distance(term, np.zeros(self.n)) for term in self.constraints]
        return max(ranges) or abs(self.offset) or 1.0

    @cached_property
    def bulk_range(self) -> float:
        """The same without blunders. It is `unit` unless some data lie far from the others."""
        return min(self.unit, _BULK * self.spread or self.unit)

    def resolved_range(self, c: Floats) -> float:
        """The range on whose scale a fit c must be accurate."""
        if self.bulk_range == self.unit:
            return self.unit
        return min(max(self.bulk_range, _FINEST * float(np.abs(c).max())), self.unit)

    def typical_cost(self, move: float) -> float:
        """By how much the losses change when c moves this far. It is never 0."""
        with_data = [term for term in self.observations if spread_of(term)] or self.observations
        steps = (min(move * t.rows.typical_norm, _range_of(t) or np.inf) for t in with_data)
        return sum(t.cost_of_moving(step) for t, step in zip(with_data, steps, strict=True)) or 1.0


def spread_of(term: Misfit) -> float:
    """The typical variation of the predictions, which a few blunders do not change."""
    return _extent(term, _scatter)


def _range_of(term: Misfit) -> float:
    return _extent(term, np.ptp)


def _extent(term: Misfit, measure: Callable[[Floats], Any]) -> float:
    targets = term.targets[term.weights > 0]
    known = targets[~np.isnan(targets)]
    if len(known) and (extent := float(measure(known))):
        return extent
    # Rows with different data can share a minimiser, whose level then says nothing of the scale.
    if len(known) == len(targets) and term.arcs() and (extent := float(measure(term.y))):
        return extent
    return abs(float(known[0])) if len(known) == len(targets) else term.bending_range


def _distance(term: Term, c: Floats) -> float:
    """How far the worst single row of a constraint is from holding."""
    violation = term.violation(term.rows(c))
    return violation / len(term.rows) if violation and term.rows.ignores_level else violation


def _levels(term: Misfit) -> Floats:
    """The constant c that would fit each observation."""
    rows = term.rows
    places = term.centres if np.isnan(term.targets).all() else term.targets
    telling = (np.abs(rows.sums) > _LEVEL_ROW * rows.sizes) & ~np.isnan(places)
    return places[telling] / rows.sums[telling]


def _nearest_limits(term: Term) -> Floats:
    if not isinstance(term, Box):
        return np.zeros(0)
    limits = np.clip(0.0, term.lower, term.upper)
    telling = (term.rows.sums == 1) & (limits != 0)
    return limits[telling]


def _scatter(values: Floats) -> float:
    """The median distance from the median, among the values that differ from it."""
    distances = np.abs(values - np.median(values))
    return float(np.median(distances[distances > 0])) if distances.any() else 0.0
