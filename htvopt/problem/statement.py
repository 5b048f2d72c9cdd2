"""The generalized LASSO, stated on matrices."""

import copy
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import (
    Floats,
    MatrixLike,
    Sparse,
    as_count,
    as_nonnegative,
    as_sparse,
    as_vector,
    read_only,
)
from htvopt._errors import ConvergenceWarning
from htvopt._messages import warn
from htvopt._progress import progress_bar
from htvopt.constraints.base import Constraint, constraint_term
from htvopt.losses import Loss, Squared
from htvopt.losses.declarations import is_one_number
from htvopt.penalties import Penalty, penalty_term
from htvopt.problem import display, validation
from htvopt.problem.exact_path import ExactPath
from htvopt.problem.freedom import degrees_of_freedom
from htvopt.problem.lam_max import lam_max
from htvopt.problem.observations import as_covariates, forward_map, observed
from htvopt.solvers import Solution, Solver
from htvopt.solvers.choices import make_engine
from htvopt.solvers.conic.form import declarative
from htvopt.solvers.engine import unknown_part
from htvopt.solvers.monitor import Limits
from htvopt.solvers.outside import Outside
from htvopt.solvers.runner import Runner
from htvopt.solvers.unrounding import finer_digits
from htvopt.terms.covariates import with_covariates
from htvopt.terms.model import Model
from htvopt.terms.operator import OperatorRows
from htvopt.terms.rows import Rows

if TYPE_CHECKING:
    import cvxpy as cp
    from scipy.sparse.linalg import LinearOperator

_Piece = TypeVar("_Piece", Constraint, Penalty)
_WRAP_CONSTRAINTS = "Wrap CVXPY constraints in constraints.custom(lambda c: [...])."
_WRAP_PENALTY = "Wrap a CVXPY expression in penalties.Custom(lambda c: ...)."
_OFF_DOMAIN = (
    1e-4  # of the data's range: more than a solver at a loose tol leaves a loss's domain by
)
_SQUARED = Squared()
_FIELDS = ("y", "L", "lam", "H", "loss", "weights", "constraints", "penalties", "covariates")


class Problem:
    """A generalized LASSO. It is immutable, and keeps its own copies of the arrays.

        minimise    sum_m weights_m loss((H c + Z b)_m, y_m)  +  lam ||L c||_1  +  penalties
        subject to  constraints

    Args:
        y: The observations.
        L: The penalty matrix, dense or sparse; `operators.htv(mesh)` for the HTV. None leaves
            that term out.
        lam: The weight of the penalty, zero or more.
        H: The forward map, dense or sparse. None is the identity. A SciPy or PyLops
            `LinearOperator` is solved by its products alone, and is the one thing not copied.
        loss: An object from `htvopt.losses`.
        weights: A non-negative weight for each observation.
        constraints: Objects from `htvopt.constraints`.
        penalties: Objects from `htvopt.penalties`.
        covariates: Z, with a row for each observation, such as a column of ones for an intercept.
            Its coefficients b are free of all penalties and constraints.

    >>> import htvopt as ho
    >>> problem = ho.Problem([0.0, 0.0, 9.0], L=[[-1, 1, 0], [0, -1, 1]], lam=2)
    >>> problem.solve().c.round(4)
    array([1., 1., 7.])
    """

    def __init__(
        self,
        y: ArrayLike,
        L: MatrixLike | None = None,
        lam: float = 0.01,
        H: "MatrixLike | LinearOperator | None" = None,
        loss: Loss = _SQUARED,
        weights: ArrayLike | None = None,
        constraints: Iterable[Constraint] = (),
        penalties: Iterable[Penalty] = (),
        covariates: MatrixLike | None = None,
    ) -> None:
        self._given_L, forward = L is not None, forward_map(H)
        if L is None:
            L = np.zeros((0, len(as_vector(y, "y")) if forward is None else forward.shape[1]))
        creases = Rows(as_sparse(L, "L"))
        n = creases.shape[1]
        self._lam = as_nonnegative(lam, "lam")
        self._y = as_vector(y, "y")
        self._given_H = H is not None
        self._constraints = _as_pieces(constraints, Constraint, "constraints", _WRAP_CONSTRAINTS)
        self._penalties = _as_pieces(penalties, Penalty, "penalties", _WRAP_PENALTY)
        self._Z = None if covariates is None else as_covariates(covariates, len(self._y))
        stated = Model(
            creases,
            (observed(y, forward, loss, weights, n),),
            tuple(penalty_term(penalty, n) for penalty in self._penalties),
            tuple(constraint_term(constraint, n) for constraint in self._constraints),
            constraint_names=", ".join(map(repr, self._constraints)),
        )
        self._state(stated)

    def _state(self, stated: Model) -> None:
        self._stated, self._model = stated, self._with_covariates(stated.centred())

    def _with_covariates(self, model: Model, keep_all: bool = False) -> Model:
        if self._Z is None or not self._Z.shape[1]:
            return model
        return with_covariates(model, self._Z, keep_all)

    @property
    def y(self) -> Floats:
        """The observations."""
        return read_only(self._y.view())

    @property
    def L(self) -> Sparse:
        """A copy of the penalty matrix. It has no rows if there is none."""
        return self._stated.L.A.copy()

    @property
    def lam(self) -> float:
        """The weight of the penalty."""
        return self._lam

    @property
    def H(self) -> Any:
        """A sparse copy of the forward map, the `LinearOperator` itself, or None for H = I."""
        return _as_given(self._stated.observations[0].rows) if self._given_H else None

    @property
    def covariates(self) -> Sparse | None:
        """A sparse copy of Z, or None."""
        return None if self._Z is None else self._Z.copy()

    @property
    def loss(self) -> Loss:
        """The loss."""
        return self._model.observations[0].loss

    @property
    def weights(self) -> Floats:
        """The weight of each observation."""
        return read_only(self._model.observations[0].weights.view())

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The constraints."""
        return self._constraints

    @property
    def penalties(self) -> tuple[Penalty, ...]:
        """The penalties beside lam ||L c||_1."""
        return self._penalties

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
        if changes.keys() == {"lam"}:  # nothing else needs checking again
            new = copy.copy(self)
            new._lam = as_nonnegative(changes["lam"], "lam")
            return new
        kept = {name: getattr(self, name) for name in _FIELDS}
        if (self.weights == 1).all():
            kept["weights"] = None  # so that y may change its length
        if not self._given_L:
            kept["L"] = None  # and c too
        new = type(self)(**(kept | changes))
        for term in self._stated.observations[1:]:
            new = new.observe(term.y, _as_given(term.rows), term.loss, term.weights)
        return new

    def observe(
        self,
        y: ArrayLike,
        H: "MatrixLike | LinearOperator | None" = None,
        loss: Loss = _SQUARED,
        weights: ArrayLike | None = None,
    ) -> Self:
        """A new problem with further observations, which have their own map, loss and weights.

        The attributes `y`, `H`, `loss` and `weights`, and `replace`, still mean the first ones,
        and so do the covariates.

        >>> import htvopt as ho
        >>> heights = ho.Problem([0.0, 0.0], L=[[0, 0]], lam=0)
        >>> heights.observe([3.0], H=[[-1, 1]], loss=ho.losses.Huber(5.0)).solve().c.round(4)
        array([-1.,  1.])
        """
        new = copy.copy(self)
        term = observed(y, forward_map(H), loss, weights, self._stated.n)
        new._state(replace(self._stated, observations=(*self._stated.observations, term)))
        return new

    def objective(self, c: ArrayLike, coefficients: ArrayLike | None = None) -> float:
        """The losses and all penalties at any c, whether or not it meets the constraints.

        Rounding c to double precision can crease a flat function. Where a large lam or a large
        level of c makes that matter, this is the objective of the flattest values that round to c.
        It is infinite where a prediction is clearly outside the domain of its loss. A problem with
        covariates needs their `coefficients` too.

        >>> import htvopt as ho
        >>> ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).objective([1, 3])
        3.0
        """
        model = self._model
        values = model.unknowns(c, coefficients)
        if any(t.violation(t.rows(values), model.unit) > _OFF_DOMAIN for t in model.observations):
            return math.inf
        return model.objective(values, self.lam, finer_digits(model, values, self.lam))

    def to_cvxpy(self) -> "cp.Problem":
        """A fresh `cvxpy.Problem` with the variable "c" and the DPP parameter "lam".

        The coefficients of any covariates are the variable "b".

        >>> import htvopt as ho
        >>> stated = ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).to_cvxpy()
        >>> stated.param_dict["lam"].value = 0.5
        >>> _ = stated.solve(solver="CLARABEL")
        >>> stated.var_dict["c"].value.round(4)
        array([0.5, 3.5])
        """
        self._model.require_entries("to_cvxpy")
        return declarative(self._with_covariates(self._stated, keep_all=True), self.lam)

    def solve(
        self,
        solver: str | Solver = "auto",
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
            solver: "auto", "fista", "interior_point", "admm", "primal_dual", "fista_plain" (the
                paper's Algorithm 1) or any installed CVXPY solver, in any letter case; or a
                `solvers.Solver`.
            tol: The gap to reach.
            max_iter: The most iterations for each solver that runs.
            time_limit: Seconds, with the set-up, after which no further iteration starts.
            warm_start: A solution with the same L, from which the first-order solvers start. The
                interior-point solver starts afresh; `path` warm-starts it.
            progress: Show a progress bar on standard error.

        Raises:
            InfeasibleError: The constraints contradict each other.
            UnboundedError: There is no minimiser.
            MemoryError: The factorisation is foreseen not to fit.

        >>> import htvopt as ho
        >>> ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1).solve("clarabel").c.round(4)
        array([1., 3.])
        """
        limits = limits_for(solver, tol, max_iter, time_limit, progress)
        runner = runner_for(self, solver)
        if warm_start is not None:
            if not self._is_own(warm_start):
                raise ValueError("warm_start must be a Solution of a problem with the same L.")
            runner.engine.start_from(warm_start)
        return _run(runner, self.lam, limits)

    def path(
        self,
        lams: ArrayLike,
        solver: str | Solver = "auto",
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
        wanted = _as_lams(lams)
        limits = limits_for(solver, tol, max_iter, time_limit, progress)
        runner = runner_for(self, solver)
        distinct, solved = sorted(set(wanted)), {}
        with progress_bar("path", progress, total=len(distinct)) as bar:
            for lam in runner.engine.schedule(distinct):
                solved[lam] = _run(runner, lam, limits)
                bar.update()
        return [solved[lam] for lam in wanted]

    def exact_path(self, max_steps: int | None = None) -> ExactPath:
        """The solution for every lam, which for the squared loss is linear between knots.

        It takes any L, and an H of full column rank, without constraints or further penalties.
        Each knot costs a factorisation, and there are about as many as L has rows, or more.

        Args:
            max_steps: The number of knots, from the largest down, after which to stop.

        Returns:
            An object with the knots `lams`, falling, and the method `at(lam)`, which gives a
            certified `Solution`. `plot.path` draws it.

        >>> import htvopt as ho
        >>> path = ho.Problem([0.0, 1.0, 8.0], L=ho.operators.difference(3)).exact_path()
        >>> path.lams.round(9), path.at(2).c.round(9)
        (array([5., 1.]), array([1.5, 1.5, 6. ]))
        """
        self._model.require_entries("exact_path", "Use path(lams), which takes any problem.")
        return ExactPath(
            self._model, None if max_steps is None else as_count(max_steps, "max_steps")
        )

    def cross_validate(
        self,
        lams: ArrayLike | None = None,
        cv: Any = 5,
        *,
        solver: str | Solver = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> validation.Validation:
        """Choose lam by the loss of observations that each fit was not given.

        The folds divide `y`. Observations that were added by `observe` are in every fit.

        Args:
            lams: The values to try. By default, 26 from `lam_max` down to 1e-5 of it. For a lasso
                they go further down, by as much as its features differ in size.
            cv: A number of folds, which are shuffled with a fixed seed; a splitter from
                scikit-learn; or pairs of the indices to fit and to score.
            solver: As for `solve`, like `tol`, `max_iter` and `progress`.
            n_jobs: How many folds joblib runs at once.

        Returns:
            An object with the best `lam`, the largest `lam_1se` that is within one standard error
            of it, the `lams` in rising order, the `scores` for each fold and lam, and the
            `solution` at `lam`. `plot.validation_curve` draws it.

        >>> import numpy as np
        >>> import htvopt as ho
        >>> y = np.repeat([0.0, 4.0], 20) + np.tile([1.0, -1.0], 20)
        >>> ho.Problem(y, L=ho.operators.difference(40)).cross_validate([0.01, 3, 100]).lam
        3.0
        """
        if not self._model.observations[0].is_known and is_one_number(self.loss, self.y):
            raise ValueError(f"the loss {self.loss!r} is one number, and cannot score a fold.")
        limits = limits_for(solver, tol, max_iter)
        folds = validation.folds_of(cv, self.y, self.weights)
        tried = (
            validation.default_lams(self, self._stated)
            if lams is None
            else np.unique(_as_lams(lams))
        )
        if not len(tried):
            raise ValueError("lams is empty; pass at least one value.")
        if len(tried) > 1 and not len(self._model.L):
            raise ValueError(
                "lam multiplies nothing in a problem without L. To choose the weight of a penalty, "
                "compare cross_validate().scores.mean() among problems with different weights."
            )
        in_folds = partial(_quiet_path, lams=tried.tolist(), solver=solver, limits=limits)
        scores, short = validation.held_out_scores(self, folds, in_folds, n_jobs, progress)
        if short:
            count = f"{short} of the {scores.size} solves in the folds"
            warn(f"{count} did not converge, so their scores are rough.", ConvergenceWarning)
        best, simpler = validation.chosen_lams(tried, scores)
        solution = _run(runner_for(self, solver), best, replace(limits, progress=progress))
        return validation.Validation(tried, scores, best, simpler, solution)

    def certify(
        self,
        c: ArrayLike,
        dual: ArrayLike | None = None,
        tol: float = 1e-6,
        *,
        coefficients: ArrayLike | None = None,
    ) -> Solution:
        """Judge anybody's vectors, by the certificate that judges the solvers.

        The multipliers of smooth and quadratic terms follow from c. Those of constraints and of
        kinks do not, so if there are any, or if `dual` is None, all multipliers come from a solve
        and c alone is judged. With a custom piece, c is compared with that solve's objective.

        Args:
            c: The values at the vertices.
            dual: The multiplier u of each row of L, as in `Solution.dual`.
            tol: The gap up to which the result counts as converged. There is no warning.
            coefficients: Those of the covariates, if there are any.

        >>> import htvopt as ho
        >>> problem = ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1)
        >>> problem.certify([1, 3], [1]).converged, round(problem.certify([0, 4], [1]).gap, 9)
        (True, 0.25)
        """
        self._model.unknowns(c, coefficients)
        vectors = as_vector(c, "c"), dual, coefficients
        if dual is not None:
            as_vector(dual, "dual", len(self._model.L), "row of L")
        given = Outside(self._model, "given", lambda lam: [vectors])
        return Runner(self._model, given).judge(self.lam, Limits(tol))

    def degrees_of_freedom(self, solution: Solution) -> float:
        """The sum over the observations of d(H c)_m / dy_m, at a solution for any lam.

        For the squared loss it is the number of parameters that the fit really has, as in Stein's
        risk estimate and generalized cross-validation. At the default `tol` it is an exact count
        along a line, on a graph, for a lasso, and for any L up to 800 vertices. A larger mesh or a
        looser solution gets a seeded estimate, with a standard error of sqrt(df / 8) or less, in
        which a row that the solution leaves undecided counts in part. Where neither can be
        trusted, a ValueError gives the cause.

        >>> import htvopt as ho
        >>> problem = ho.Problem([0.0, 0.0, 9.0], L=[[-1, 1, 0], [0, -1, 1]], lam=2)
        >>> problem.degrees_of_freedom(problem.solve())  # two groups of equal values
        2.0
        """
        if not self._is_own(solution):
            raise ValueError("degrees_of_freedom needs a Solution of this problem.")
        self._model.require_entries("degrees_of_freedom")
        return degrees_of_freedom(self._model, solution)

    def lam_max(self) -> float:
        """The smallest lam at which a fit has L c = 0, which for the HTV means that it is affine.

        It is min ||u||_inf subject to L'u + H'v = 0, where v is a slope of the weighted loss at
        that fit. It takes any elementwise loss, but no constraints and no further penalties.

        >>> import htvopt as ho
        >>> round(ho.Problem([0.0, 4.0], L=[[-1, 1]]).lam_max(), 6)
        2.0
        """
        if self.constraints or self.penalties:
            raise ValueError(
                "lam_max is defined without constraints or penalties; call it on "
                "problem.replace(constraints=(), penalties=())."
            )
        if objection := unknown_part(self._model):
            raise ValueError(f"lam_max needs an elementwise loss, but {objection}.")
        self._model.require_entries("lam_max")
        return lam_max(self._model)

    def _is_own(self, solution: Solution) -> bool:
        if not isinstance(solution, Solution):
            return False
        sizes = len(solution.c), len(solution.dual), len(solution.coefficients)
        return sizes == (self._stated.n, len(self._model.L), len(self._model.covariate_units))

    def __repr__(self) -> str:
        return display.as_text(
            self._stated, self._model, self.lam, self.penalties, self.constraints
        )

    def _repr_latex_(self) -> str:
        return display.as_latex(
            self._stated, self._model, self.lam, self.penalties, self.constraints
        )


def model_of(problem: Problem) -> Model:
    return problem._model


def runner_for(problem: Problem, solver: str | Solver) -> Runner:
    began = time.perf_counter()
    engine = make_engine(solver, problem._model, problem)
    return Runner(problem._model, engine, time.perf_counter() - began)


def limits_for(solver: str | Solver, *limits: Any) -> Limits:
    return replace(Limits(*limits), verbose=isinstance(solver, Solver) and solver.verbose)


def _as_given(rows: Rows) -> Any:
    return rows.operator if isinstance(rows, OperatorRows) else rows.A.copy()


def _as_pieces(given: Iterable[_Piece], kind: type, name: str, how: str) -> tuple[_Piece, ...]:
    pieces = tuple(given) if isinstance(given, Iterable) else (given,)
    for piece in pieces:
        if not isinstance(piece, kind):
            raise ValueError(f"{name} must come from htvopt.{name}, but one is {piece!r}. {how}")
    return pieces


def _as_lams(lams: ArrayLike) -> list[float]:
    return [as_nonnegative(lam, "each of lams") for lam in as_vector(lams, "lams")]


def _quiet_path(
    problem: Problem, lams: list[float], solver: str | Solver, limits: Limits
) -> list[Solution]:
    """For rising lams, and without a warning for each solve that stops short."""
    runner = runner_for(problem, solver)
    solved = {lam: runner.run(lam, limits)[0] for lam in runner.engine.schedule(lams)}
    return [solved[lam] for lam in lams]


def _run(runner: Runner, lam: float, limits: Limits) -> Solution:
    solution, shortfall = runner.run(lam, limits)
    if shortfall:
        warn(shortfall, ConvergenceWarning)
    return solution
