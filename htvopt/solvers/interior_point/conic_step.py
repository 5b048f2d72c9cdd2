"""Newton's equations where the stack has cones beside its boxes.

The arithmetic of boxes passes over a cone's rows, which have no width, and each cone fills them in.
"""

from functools import cached_property
from typing import Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.interior_point.barrier import (
    BAND,
    Aim,
    Iterate,
    Linearisation,
    Newton,
    Step,
)
from htvopt.solvers.interior_point.budget import PricedScaling
from htvopt.solvers.interior_point.stack import Stack


class ConicLinearisation(Linearisation):
    def __init__(
        self, stack: Stack, newton: Newton, x: Iterate, errors: Floats, damping: Floats, *rest: Any
    ) -> None:
        super().__init__(stack, newton, x, errors, damping, *rest)
        self._stack, self._places = stack, [place for _, place in stack.cones]
        self._scalings = [
            cone.scaling(s, z, errors[place], damping[place])
            for (cone, place), (s, z) in zip(stack.cones, x.cones, strict=True)
        ]
        self._budgets: list[tuple[int, PricedScaling, slice]] = []
        for k, (scaling, place) in enumerate(zip(self._scalings, self._places, strict=True)):
            self.D[place] = scaling.D
            if isinstance(scaling, PricedScaling):
                self._budgets.append((k, scaling, place))
        self.predictor = self._with_cones(self.predictor, [-each.z for each in self._scalings])

    def corrector(self, predicted: Step, target: float) -> Aim:
        pairs = zip(self._scalings, predicted.cones, strict=True)
        wanted = [scaling.corrector(ds, dz, target) for scaling, (ds, dz, _) in pairs]
        return self._with_cones(super().corrector(predicted, target), wanted)

    def recentring(self, step: Step, primal: float, dual: float, target: float) -> Aim:
        band = target / BAND, target * BAND
        wanted = [
            before + each.recentring(each.s + dual * ds, each.z + primal * dz, *band)
            for each, (ds, dz, before) in zip(self._scalings, step.cones, strict=True)
        ]
        return self._with_cones(super().recentring(step, primal, dual, target), wanted)

    def solve(self, aim: Aim) -> Step:
        dc, du = self._newton.step(self._x.u, aim.u)
        prices = np.zeros(len(self._scalings))
        if self._budgets:
            rows, dcs, dus, complement = self._border
            surplus = [budget.surplus(aim.cones[k]) for k, budget, _ in self._budgets]
            rises = np.linalg.solve(complement, surplus - rows @ dc)
            prices[[k for k, *_ in self._budgets]] = rises
            dc, du = dc + rises @ dcs, du + rises @ dus
        step = self._complete(aim, dc, self._stack.folded(du))
        primal, dual, moves = 1 / step.primal, 1 / step.dual, []
        for each, at, wanted, dt in zip(
            self._scalings, self._places, aim.cones, prices, strict=True
        ):
            ds, dz = each.directions(wanted, step.u[at], dt)
            primal = max(primal, each.fastest_fall(each.z, dz))
            dual = max(dual, each.fastest_fall(each.s, ds))
            moves.append((ds, dz, wanted))
        return step._replace(primal=1 / primal, dual=1 / dual, cones=tuple(moves))

    def reachable(self, predicted: Step, total: float) -> float:
        cones = self._moved(predicted, min(predicted.primal, 1.0), min(predicted.dual, 1.0))
        of_boxes = self._x._replace(cones=()).complementarity
        return super().reachable(predicted, of_boxes) + sum(np.sum(s * z) for s, z in cones)

    def advance(self, step: Step, primal: float, dual: float) -> Iterate:
        return super().advance(step, primal, dual)._replace(cones=self._moved(step, primal, dual))

    def _moved(self, step: Step, primal: float, dual: float) -> tuple[tuple[Floats, Floats], ...]:
        pairs = zip(self._x.cones, step.cones, strict=True)
        return tuple((s + dual * ds, z + primal * dz) for (s, z), (ds, dz, _) in pairs)

    def _with_cones(self, aim: Aim, wanted: list[Floats]) -> Aim:
        for scaling, place, each in zip(self._scalings, self._places, wanted, strict=True):
            aim.u[place] = scaling.aim(each)
        return aim._replace(cones=tuple(wanted))

    @cached_property
    def _border(self) -> tuple[Floats, Floats, Floats, Floats]:
        """For each price: its dense row, the dc and du of a rise by 1, and the Schur complement."""
        rows, steps, zero = [], [], np.zeros(len(self.D))
        for _, budget, place in self._budgets:
            coupling = zero.copy()
            coupling[place] = budget.coupling
            rows.append(self._stack.products.transposed_times(coupling))
            steps.append(self._newton.step(zero, -coupling))
        dcs, dus = map(np.array, zip(*steps, strict=True))
        curvatures = np.diag([budget.curvature for _, budget, _ in self._budgets])
        return np.array(rows), dcs, dus, curvatures + np.array(rows) @ dcs.T
