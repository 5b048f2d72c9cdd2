"""From a solver's name to a solver that can take the model."""

from collections.abc import Iterator

from htvopt._lazy import cvxpy as cp
from htvopt.solvers.auto import Auto
from htvopt.solvers.base import Solver
from htvopt.solvers.cvxpy_solver import CvxpySolver
from htvopt.solvers.fista import Fista, PlainFista
from htvopt.solvers.interior_point import InteriorPoint
from htvopt.solvers.model import Model

NATIVE: dict[str, type[Solver]] = {
    solver.name: solver for solver in (Auto, Fista, PlainFista, InteriorPoint)
}


def make_solver(name: str, model: Model) -> Solver:
    if isinstance(name, str) and name.lower() in NATIVE:
        kind = NATIVE[name.lower()]
        objection = kind.objection(model)
        if objection is None:
            return kind(model)
    elif isinstance(name, str) and name.upper() in cp.installed_solvers():
        solver = CvxpySolver(model, name.upper())
        if solver.accepts():
            return solver
        objection = "it lacks a cone that the loss or a constraint needs"
    else:
        objection = "no solver of that name is installed"
    able = ", ".join(_able_solvers(model))
    raise ValueError(f"solver {name!r} cannot take this problem: {objection}. These can: {able}.")


def _able_solvers(model: Model) -> Iterator[str]:
    yield from (name for name, kind in NATIVE.items() if kind.objection(model) is None)
    yield from (name for name in cp.installed_solvers() if CvxpySolver(model, name).accepts())
