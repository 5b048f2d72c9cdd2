"""What `HTVRegressor` and `HTVRegressorCV` share: checking parameters, and the final fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, as_count, as_nonnegative, as_vector
from htvopt._messages import Message, Setting, warn
from htvopt.estimators.base import Regressor
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.target import checked_loss
from htvopt.estimators.mesh.design import Design
from htvopt.estimators.mesh.domains import checked_domain, within_domain
from htvopt.estimators.mesh.settings import (
    Settings,
    as_bounds,
    as_grid,
    check_bounds_meet,
    spells_a_product,
)
from htvopt.function import CPWL, check_extrapolation
from htvopt.geometry import ProductGrid
from htvopt.losses import Loss
from htvopt.prediction.hull import DataHull
from htvopt.prediction.monotone import BoxRule
from htvopt.solvers import Solution

_FIRST_TENSION = 0.5  # what a warning suggests; it held the fit between the tracks of a ship


class HTVEstimator(Regressor):
    loss: str | Loss
    monotonic_cst: ArrayLike | Mapping[str, int] | None
    metric: str | ArrayLike
    tension: float | None
    bounds: tuple[float | None, float | None] | None
    domain: Any
    cap: float | None
    extrapolate: str
    duplicates: str
    solver: str
    tol: float
    max_simplices: int
    progress: bool

    function_: CPWL
    hull_: DataHull | None
    bounds_: tuple[float, float] | None
    box_rule_: BoxRule | None
    metric_: Floats
    solution_: Solution

    def _check(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        grid: Any,
        metric: str | ArrayLike,
        searches: bool = False,
    ) -> tuple[Sample, Settings]:
        """All the rows, with no weight on those outside the domain, and the checked parameters."""
        rows = self._read(X, y, sample_weight)
        check_extrapolation(self.extrapolate)
        if self.duplicates not in ("weighted", "average"):
            raise ValueError(
                f'duplicates must be "weighted" or "average", not {self.duplicates!r}.'
            )
        loss = checked_loss(self.loss, rows, searches)
        grid, self.metric_ = as_grid(grid, self.n_features_in_), self._factors(metric)
        domain = checked_domain(self.domain, grid, self.n_features_in_)
        factors = self.metric_
        if domain is None and spells_a_product(grid, factors):
            grid = ProductGrid(max(int(count), 2) for count in factors)
            factors = np.ones(len(factors))
        settings = Settings(
            loss,
            grid,
            factors,
            self._monotonic_signs(),
            None if self.cap is None else as_nonnegative(self.cap, "cap", strict=True),
            self.extrapolate,
            self.duplicates,
            as_count(self.max_simplices, "max_simplices"),
            0.0 if self.tension is None else as_nonnegative(self.tension, "tension"),
            as_bounds(self.bounds, loss.link),
            domain,
        )
        check_bounds_meet(settings.bounds, rows.y[rows.weights > 0])
        return rows if settings.domain is None else within_domain(rows, settings.domain), settings

    def _factors(self, metric: str | ArrayLike) -> Floats:
        if isinstance(metric, str):
            if metric != "standard":
                raise ValueError(
                    'metric must be "standard", a factor for each feature, or (in HTVRegressorCV) '
                    f'"learned" or "auto"; not {metric!r}.'
                )
            return np.ones(self.n_features_in_)
        factors = as_vector(metric, "metric", self.n_features_in_, "feature")
        if (factors <= 0).any():
            raise ValueError(f"metric must be positive for each feature, not {factors.tolist()}.")
        return factors

    def _finish(self, design: Design, lam: float) -> None:
        problem = design.problem.replace(lam=lam)
        self.solution_ = problem.solve(self.solver, self.tol, progress=self.progress)
        self.problem_, self.support_ = problem, design.support
        self.link_, self.bounds_ = design.settings.loss.link, design.settings.bounds
        self.function_ = design.function(self.solution_.c)
        self.hull_, self.box_rule_ = design.hull(), design.box_rule(self.function_)
        for notice in design.notices:
            warn(notice)
        if (wildest := self._wildest_prediction(design.sample)) is not None:
            warn(_overshoot(wildest, design.sample.y, design.settings.tension))


def _overshoot(value: float, y: Floats, tension: float) -> Message:
    remedies = Message(
        Setting("tension", _FIRST_TENSION),
        " or ",
        Setting("bounds"),
        ", or let ",
        Setting("cv", "blocks", 'HTVRegressorCV(cv="blocks")'),
        " choose the tension.",
    )
    if tension:
        remedies = Message(Setting("bounds"), ", or more than ", Setting("tension", tension), ".")
    return Message(
        f"Where there are no data the fit reaches {value:g}, but ",
        Setting("y"),
        f" runs only from {y.min():g} to {y.max():g}. To hold it in the gaps, set ",
        remedies,
    )
