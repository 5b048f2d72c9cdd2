"""The generalized LASSO, stated on matrices."""

import copy
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike
from tqdm import tqdm

from htvopt._arrays import (
    Floats,
    MatrixLike,
    Sparse,
    as_nonnegative,
    as_sparse,
    as_vector,
    read_only,
)
from htvopt._errors import ConvergenceWarning
from htvopt.constraints import Constraint
from htvopt.losses import Loss, Squared
from htvopt.problem import display
from htvopt.problem.terms import make_term
from htvopt.solvers import Solution
from htvopt.solvers.base import Solver
from htvopt.solvers.cvxpy_form import declarative
from htvopt.solvers.lam_max import lam_max
from htvopt.solvers.model import Model
from htvopt.solvers.monitor import Limits
from htvopt.solvers.registry import make_solver

if TYPE_CHECKING:
    import cvxpy as cp

_SQUARED = Squared()
_FIELDS = ("y", "L", "lam", "H", "loss", "weights", "constraints")


class Problem:
    """minimise  sum_m weights_m loss((H c)_m, y_m) + lam ||L c||_1  subject to the constraints.

    A problem is immutable, and keeps its own copies of the arrays.

    Args:
        y: The observations.
        L: The penalty matrix, dense or sparse; `operators.htv(mesh)` for the HTV.
        lam: The weight of the penalty, zero or more.
        H: The forward map, dense or sparse. None is the identity.
        loss: An object from `htvopt.losses`.
        weights: A non-negative weight for each observation.
        constraints: Objects from `htvopt.constraints`.

    >>> import htvopt as ho
    >>> problem = ho.Problem([0.0, 0.0, 9.0], L=[[-1, 1, 0], [0, -1, 1]], lam=2)
    >>> problem.solve().c.round(4)
    array([1., 1., 7.])
    """

    def __init__(
        self,
        y: ArrayLike,
        L: MatrixLike,
        lam: float = 0.01,
        H: MatrixLike | None = None,
        loss: Loss = _SQUARED,
        weights: ArrayLike | None = None,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        penalty = as_sparse(L, "L")
        n = penalty.shape[1]
        self._lam = as_nonnegative(lam, "lam")
        self._y = as_vector(y, "y")
        self._given_H = H is not None
        self._constraints = _as_constraints(constraints)
        sized = tuple(constraint._for_size(n) for constraint in self._constraints)
        self._model = Model((make_term(y, H, loss, weights, n),), penalty, sized)

    @property
    def y(self) -> Floats:
        """The observations."""
        return read_only(self._y.view())

    @property
    def L(self) -> Sparse:
        """A copy of the penalty matrix."""
        return self._model.L.copy()

    @property
    def lam(self) -> float:
        """The weight of the penalty."""
        return self._lam

    @property
    def H(self) -> Sparse | None:
        """A copy of the forward map, or None for the identity."""
        return self._model.terms[0].H.copy() if self._given_H else None

    @property
    def loss(self) -> Loss:
        """The loss."""
        return self._model.terms[0].loss

    @property
    def weights(self) -> Floats:
        """The weight of each observation."""
        return read_only(self._model.terms[0].weights.view())

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The constraints."""
        return self._constraints

    def replace(self, **changes: Any) -> Self:
        """A new problem with some of the constructor's arguments changed.

        >>> import htvopt as ho
        >>> problem = ho.Problem([0.0, 0.0, 9.0], L=[[-1, 1, 0], [0, -1, 1]], lam=2)
        >>> problem.replace(loss=ho.losses.Absolute()).solve().c.round(4) + 0.0
        array([0., 0., 0.])
        """
        unknown = sorted(changes.keys() - set(_FIELDS))
        if unknown:
            raise ValueError(f"replace takes {', '.join(_FIELDS)}; not {unknown[0]!r}.")
        kept = {name: getattr(self, name) for name in _FIELDS}
        if (self.weights == 1).all():
            kept["weights"] = None  # so that y may change its length
        new = type(self)(**(kept | changes))
        for term in self._model.terms[1:]:
            new = new.observe(term.y, term.H, term.loss, term.weights)
        return new

    def observe(
        self,
        y: ArrayLike,
        H: MatrixLike | None = None,
        loss: Loss = _SQUARED,
        weights: ArrayLike | None = None,
    ) -> Self:
        """A new problem with further observations, which have their own map, loss and weights.

        The attributes `y`, `H`, `loss` and `weights`, and `replace`, still mean the first ones.

        >>> import htvopt as ho
        >>> heights = ho.Problem([0.0, 0.0], L=[[0, 0]], lam=0)
        >>> heights.observe([3.0], H=[[-1, 1]], loss=ho.losses.Huber(5.0)).solve().c.round(4)
        array([-1.,  1.])
        """
        new = copy.copy(self)
        term = make_term(y, H, loss, weights, self._model.n)
        new._model = replace(self._model, terms=(*self._model.terms, term))
        return new

    def objective(self, c: ArrayLike) -> float:
        """The loss plus lam ||L c||_1 at any c, whether or not it meets the constraints.

        Entries of L c that are smaller than their own rounding error count as zero.

        >>> import htvopt as ho
        >>> ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).objective([1, 3])
        3.0
        """
        return self._model.objective(as_vector(c, "c", self._model.n, "column of L"), self.lam)

    def to_cvxpy(self) -> "cp.Problem":
        """A fresh `cvxpy.Problem` with the variable "c" and the DPP parameter "lam".

        >>> import htvopt as ho
        >>> stated = ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).to_cvxpy()
        >>> stated.param_dict["lam"].value = 0.5
        >>> _ = stated.solve(solver="CLARABEL")
        >>> stated.var_dict["c"].value.round(4)
        array([0.5, 3.5])
        """
        return declarative(self._model, self.lam)

    def solve(
        self,
        solver: str = "auto",
        tol: float = 1e-6,
        *,
        max_iter: int | None = None,
        time_limit: float | None = None,
        warm_start: Solution | None = None,
        progress: bool = False,
    ) -> Solution:
        """Minimise until the relative duality gap is at most `tol`.

        A solve that stops short returns its best point, with `converged` false and a
        `ConvergenceWarning`.

        Args:
            solver: "auto", "fista", "interior_point", "fista_plain" (the paper's Algorithm 1),
                or any installed CVXPY solver, in any letter case.
            tol: The gap to reach.
            max_iter: The most iterations for each solver that runs.
            time_limit: Seconds after which no further iteration starts.
            warm_start: A solution with the same L, from which FISTA starts. Other solvers
                start afresh; `path` warm-starts them.
            progress: Show a progress bar on standard error.

        Raises:
            InfeasibleError: The constraints contradict each other.
            UnboundedError: There is no minimiser.
            MemoryError: The factorisation is foreseen not to fit.

        >>> import htvopt as ho
        >>> ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).solve("clarabel").c.round(4)
        array([1., 3.])
        """
        limits = Limits(tol, max_iter, time_limit, progress)
        engine = make_solver(solver, self._model)
        if warm_start is not None:
            if (
                not isinstance(warm_start, Solution)
                or len(warm_start.dual) != self._model.L.shape[0]
            ):
                raise ValueError("warm_start must be a Solution of a problem with the same L.")
            engine.start_from(warm_start)
        return _run(engine, self.lam, limits)

    def path(
        self,
        lams: ArrayLike,
        solver: str = "auto",
        tol: float = 1e-6,
        *,
        max_iter: int | None = None,
        time_limit: float | None = None,
        progress: bool = False,
    ) -> list[Solution]:
        """One solution for each lam, in the order given, from one set-up and with warm starts.

        The other arguments are those of `solve`, and the limits apply to each lam.

        >>> import htvopt as ho
        >>> path = ho.Problem([0.0, 4.0], L=[[-1, 1]]).path([5, 0, 1])
        >>> [solution.c.round(4).tolist() for solution in path]
        [[2.0, 2.0], [0.0, 4.0], [1.0, 3.0]]
        """
        wanted = [as_nonnegative(lam, "each of lams") for lam in as_vector(lams, "lams")]
        limits = Limits(tol, max_iter, time_limit, progress)
        engine = make_solver(solver, self._model)
        distinct, solved = sorted(set(wanted)), {}
        with tqdm(total=len(distinct), desc="path", disable=not progress, leave=False) as bar:
            for lam in engine.schedule(distinct):
                solved[lam] = _run(engine, lam, limits)
                bar.update()
        return [solved[lam] for lam in wanted]

    def lam_max(self) -> float:
        """The smallest lam at which the squared-loss fit has L c = 0: for the HTV, is affine.

        It is min ||u||_inf subject to L'u = H'W r, with r the residual of that fit.

        >>> import htvopt as ho
        >>> round(ho.Problem([0.0, 4.0], L=[[-1, 1]]).lam_max(), 6)
        2.0
        """
        if self.constraints or not all(isinstance(t.loss, Squared) for t in self._model.terms):
            raise ValueError(
                "lam_max is defined for the squared loss without constraints; call it on "
                "problem.replace(loss=ho.losses.Squared(), constraints=())."
            )
        return lam_max(self._model)

    def __repr__(self) -> str:
        return display.as_text(self._model, self.lam)

    def _repr_latex_(self) -> str:
        return display.as_latex(self._model, self.lam)


def _as_constraints(given: Iterable[Constraint]) -> tuple[Constraint, ...]:
    constraints = tuple(given) if isinstance(given, Iterable) else (given,)
    for constraint in constraints:
        if not isinstance(constraint, Constraint):
            raise ValueError(
                f"constraints must come from htvopt.constraints, but one is {constraint!r}. "
                "Wrap CVXPY constraints in constraints.custom(lambda c: [...])."
            )
    return constraints


def _run(engine: Solver, lam: float, limits: Limits) -> Solution:
    solution, shortfall = engine.run(lam, limits)
    if shortfall:
        warnings.warn(shortfall, ConvergenceWarning, stacklevel=3)
    return solution
