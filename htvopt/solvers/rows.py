"""A model as rows of one kind, each adding to the objective

    max over lower <= u <= upper of   u (a . c - b) - curvature u^2 / 2.

A row of L has the box +-lam, a loss has the box of its slopes, an inequality has a half-line and
an equality the whole line. The multiplier u is the dual variable in each case.
"""

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Sparse
from htvopt.constraints.sets import Linear
from htvopt.losses import PiecewiseQuadratic
from htvopt.solvers.certificate import Multipliers
from htvopt.solvers.model import Model


class Rows:
    """The rows of L first, then those of the losses, then those of the constraints."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._matrices: list[Sparse] = []
        self._fields: list[Floats] = []
        self._size = 0
        self.penalty = self._add(model.L, 0.0, 0.0, 0.0)
        self._of_terms = []
        for term in model.terms:
            assert isinstance(term.loss, PiecewiseQuadratic)
            lower, upper, curvature, margin = term.loss.shape(term.y)
            lower, upper = term.weighted(lower), term.weighted(upper)
            if margin:
                above = self._add(term.H, term.y + margin, 0.0, upper)
                self._of_terms.append([above, self._add(term.H, term.y - margin, lower, 0.0)])
            else:
                softness = curvature / np.where(term.weights > 0, term.weights, 1.0)
                self._of_terms.append([self._add(term.H, term.y, lower, upper, softness)])
        self.losses = slice(self.penalty.stop, self._size)
        self._of_constraints = []
        for constraint in model.constraints:
            assert isinstance(constraint, Linear)
            blocks = []
            for rows, b, sense in constraint._sides():
                box = (0.0 if sense > 0 else -np.inf), (0.0 if sense < 0 else np.inf)
                blocks.append((rows, self._add(constraint.A[rows], b, *box)))
            self._of_constraints.append((constraint.A.shape[0], blocks))
        self.constraints = slice(self.losses.stop, self._size)

        self.A = sparse.vstack(self._matrices, format="csr")
        self.A.sort_indices()
        self.b, self.lower, self.upper, self.curvature = np.hstack(self._fields)
        del self._matrices, self._fields

    def set_lam(self, lam: float) -> None:
        self.lower[self.penalty], self.upper[self.penalty] = -lam, lam

    def multipliers(self, u: Floats) -> Multipliers:
        """The rows' multipliers, regrouped as the model has them."""
        terms = tuple(np.sum([u[part] for part in parts], axis=0) for parts in self._of_terms)
        constraints = []
        for size, blocks in self._of_constraints:
            z = np.zeros(size)
            for rows, part in blocks:
                z[rows] += np.clip(u[part], self.lower[part], self.upper[part])
            constraints.append(z)
        return Multipliers(u[self.penalty], terms, tuple(constraints))

    def _add(
        self,
        A: Sparse,
        b: Floats | float,
        lower: Floats | float,
        upper: Floats | float,
        curvature: Floats | float = 0.0,
    ) -> slice:
        count = A.shape[0]
        self._matrices.append(A)
        self._fields.append(np.array([np.full(count, x) for x in (b, lower, upper, curvature)]))
        self._size += count
        return slice(self._size - count, self._size)
