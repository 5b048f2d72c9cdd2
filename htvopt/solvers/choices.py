"""The solvers as users hold them: small objects that carry their options, or their names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from htvopt._arrays import as_count, as_nonnegative
from htvopt._lazy import cvxpy as cp
from htvopt._messages import Message, Setting
from htvopt.solvers.admm import Admm
from htvopt.solvers.auto import Auto
from htvopt.solvers.conic.calling import check_options
from htvopt.solvers.conic.engine import LACKS_A_CONE, Conic
from htvopt.solvers.engine import Engine, UnsuitableSolverError
from htvopt.solvers.fista.engine import Fista
from htvopt.solvers.interior_point import engine as interior_point
from htvopt.solvers.outside import Outside
from htvopt.solvers.primal_dual import PrimalDual
from htvopt.terms.model import Model


class Solver:
    """The base of all solvers. Write `iterate`, and htvopt judges each step and says when to stop.

    An instance goes wherever a solver's name does: to `solve`, `path` and `crosscheck`.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> class DualAscent(ho.solvers.Solver):
    ...     def iterate(self, problem):
    ...         L, y, lam = problem.L, problem.y, problem.lam
    ...         u = np.zeros(L.shape[0])
    ...         while True:
    ...             u = np.clip(u + 0.25 * L @ (y - L.T @ u), -lam, lam)
    ...             yield y - L.T @ u, u
    >>> solution = ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).solve(DualAscent())
    >>> solution.solver, solution.c, solution.converged
    ('DualAscent', array([1., 3.]), True)
    """

    verbose: bool = False
    """Whether to print the objective and the gap at each check."""

    @property
    def name(self) -> str:
        """What solutions and cross-checks call this solver."""
        return type(self).__name__

    def objection(self, problem: Any) -> str | None:
        """Why this solver cannot take the `Problem`, or None if it can."""
        return None

    def iterate(self, problem: Any) -> Iterable[Any]:
        """Yield `(c, dual)` after each step on the `Problem`, as `Problem.certify` takes them.

        With covariates, yield `(c, dual, coefficients)`.
        """
        raise NotImplementedError(f"{self.name} must define iterate(problem), yielding (c, dual).")

    def _engine(self, model: Model, problem: Any) -> Engine | str:
        """The method, set up for the problem, or the reason why it cannot take it."""
        objection = self.objection(problem)
        return objection or Outside(
            model, self.name, lambda lam: self.iterate(problem.replace(lam=lam))
        )


@dataclass(frozen=True, kw_only=True)
class FISTA(Solver):
    """Accelerated projected gradients on the dual, for H = I and the squared loss alone.

    With neither option it is the paper's Algorithm 1, whose name is "fista_plain". Otherwise the
    solution is the last primal point or a weighted mean of them all, whichever is better.

    >>> import htvopt as ho
    >>> ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).solve(FISTA(restarts=False)).c
    array([1., 3.])
    """

    restarts: bool = True
    """Whether to take longer steps with full momentum, and drop it whenever it points uphill."""
    row_steps: bool = True
    """Whether each row of L gets a step size of its own."""
    verbose: bool = False

    @property
    def name(self) -> str:
        return Fista.name if self.restarts or self.row_steps else "fista_plain"

    def _engine(self, model: Model, problem: Any) -> Engine | str:
        return Fista.objection(model) or Fista(model, self.restarts, self.row_steps)


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Solver):
    """Newton's method on a barrier, for every problem that has a gap and whose H is a matrix.

    >>> import htvopt as ho
    >>> ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).solve(InteriorPoint()).c.round(4)
    array([1., 3.])
    """

    corrections: int = interior_point.CORRECTIONS
    """The most extra solves that are spent on lengthening each step."""
    verbose: bool = False

    def __post_init__(self) -> None:
        as_count(self.corrections, "corrections", least=0)

    @property
    def name(self) -> str:
        return interior_point.InteriorPointEngine.name

    def _engine(self, model: Model, problem: Any) -> Engine | str:
        kind = interior_point.InteriorPointEngine
        return kind.objection(model) or kind(model, self.corrections)


@dataclass(frozen=True, kw_only=True)
class ADMM(Solver):
    """The alternating direction method of multipliers, for a problem with a gap and a matrix H.

    >>> import htvopt as ho
    >>> ho.Problem([0.0, 8.0], L=[[-1, 1]], lam=2, H=[[2, 0], [0, 2]]).solve(ADMM()).c.round(2)
    array([0.5, 3.5])
    """

    rho: float | None = None
    """The first step size, for a row of norm 1. None takes the curvature of the loss."""
    adaptive: bool = True
    """Whether the step sizes may change. Each change costs one factorisation."""
    verbose: bool = False

    def __post_init__(self) -> None:
        if self.rho is not None:
            as_nonnegative(self.rho, "rho", strict=True)

    @property
    def name(self) -> str:
        return Admm.name

    def _engine(self, model: Model, problem: Any) -> Engine | str:
        return Admm.objection(model) or Admm(model, self.rho, self.adaptive)


@dataclass(frozen=True, kw_only=True)
class PDHG(Solver):
    """The primal-dual hybrid gradient method, for every problem that has a gap.

    It factors nothing, so H may be a `LinearOperator`, and its memory is that of a few vectors.

    >>> import htvopt as ho
    >>> ho.Problem([0.0, 8.0], L=[[-1, 1]], lam=2, H=[[2, 0], [0, 2]]).solve(PDHG()).c.round(2)
    array([0.5, 3.5])
    """

    verbose: bool = False

    @property
    def name(self) -> str:
        return PrimalDual.name

    def _engine(self, model: Model, problem: Any) -> Engine | str:
        return PrimalDual.objection(model) or PrimalDual(model)


class CVXPY(Solver):
    """A solver that CVXPY has installed. Its options are passed on, and override htvopt's.

    >>> import htvopt as ho
    >>> ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).solve(CVXPY("scs", alpha=1.6)).c.round(3)
    array([1., 3.])
    """

    def __init__(self, name: str = "clarabel", *, verbose: bool = False, **options: Any) -> None:
        if not isinstance(name, str) or name.upper() not in cp.installed_solvers():
            installed = ", ".join(cp.installed_solvers())
            raise ValueError(f"CVXPY has no solver named {name!r} installed; it has {installed}.")
        self._name, self.verbose, self._options = name.upper(), verbose, options
        check_options(self._name, options)

    @property
    def name(self) -> str:
        return self._name

    def _engine(self, model: Model, problem: Any) -> Engine | str:
        if objection := Conic.objection(model):
            return objection
        engine = Conic(model, self._name, self.verbose, self._options)
        # Only compiling tells, which for a large problem is left to the set-up and its clock.
        return engine if model.is_large or engine.is_able else LACKS_A_CONE

    def __repr__(self) -> str:
        options = {"verbose": True} | self._options if self.verbose else self._options
        return (
            f"CVXPY({', '.join([repr(self._name), *(f'{k}={v!r}' for k, v in options.items())])})"
        )


NATIVE = {
    each.name: each
    for each in (FISTA(), FISTA(restarts=False, row_steps=False), InteriorPoint(), ADMM(), PDHG())
}


def make_engine(solver: "str | Solver", model: Model, problem: Any) -> Engine:
    engine: Engine | str = "no solver of that name is installed"
    if isinstance(solver, Solver):
        engine = solver._engine(model, problem)
    elif isinstance(solver, type) and issubclass(solver, Solver):
        engine = f"it is a class; pass an instance, {solver.__name__}()"
    elif isinstance(solver, str) and solver.lower() == Auto.name:
        engine = Auto.objection(model) or Auto(model)
    elif isinstance(solver, str) and solver.lower() in NATIVE:
        engine = NATIVE[solver.lower()]._engine(model, problem)
    elif isinstance(solver, str) and solver.upper() in cp.installed_solvers():
        engine = CVXPY(solver)._engine(model, problem)
    if isinstance(engine, Engine):
        return engine
    name = solver.name if isinstance(solver, Solver) else solver
    able = ", ".join(_able_solvers(model))
    raise UnsuitableSolverError(
        Message(
            Setting("solver", name, python=f"solver {name!r}"),
            f" cannot take this problem: {engine}. ",
            f"These can: {able}." if able else "Pass H as a matrix.",
        )
    )


def _able_solvers(model: Model) -> Iterator[str]:
    kinds = Auto, Fista, interior_point.InteriorPointEngine, Admm, PrimalDual
    yield from (kind.name for kind in kinds if kind.objection(model) is None)
    if model.has_entries:
        yield from (name for name in cp.installed_solvers() if Conic(model, name).is_able)
