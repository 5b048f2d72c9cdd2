"""All the terms of a model as one stack of rows, each with a boxed multiplier u (see `Block`)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats
from htvopt.solvers.linear.products import Products
from htvopt.terms.misfits import SmoothMisfit
from htvopt.terms.model import Model


class Stack:
    """The rows of L first, then those of the losses, the penalties and the constraints."""

    def __init__(self, model: Model) -> None:
        self._terms = terms = model.terms(0.0)
        self._parts: list[tuple[int, Any, slice]] = []  # a term, its rows, and their place here
        matrices, fields, ends = [], [], [0]
        for k, term in enumerate(terms):
            end = ends[-1]
            for *numbers, rows in term.blocks() or []:
                matrices.append(term.rows.A if isinstance(rows, slice) else term.rows.A[rows])
                count = matrices[-1].shape[0]
                fields.append(np.array([np.full(count, each) for each in numbers], dtype=float))
                self._parts.append((k, rows, slice(end, end + count)))
                end += count
            ends.append(end)
        self.A = sparse.vstack(matrices, format="csr")
        self.A.sort_indices()
        self.products = Products(self.A)
        self.b, self.lower, self.upper, self.inverse_curvature = np.hstack(fields)
        self.norms = self.gather([term.rows.norms for term in terms])
        self.creases = slice(0, ends[1])
        self.losses = slice(ends[1], ends[1 + len(model.observations)])
        self.constraints = slice(ends[len(terms) - len(model.constraints)], ends[-1])
        self.smooth = [
            (term, place)
            for k, _, place in self._parts
            if isinstance(term := terms[k], SmoothMisfit)
        ]
        for term, place in self.smooth:  # a limit to the slope gets a barrier too
            self.lower[place] = term.project_dual(self.lower[place])
            self.upper[place] = term.project_dual(self.upper[place])

    def set_lam(self, lam: float) -> None:
        self.lower[self.creases], self.upper[self.creases] = -lam, lam

    def gather(self, of_terms: Sequence[Floats]) -> Floats:
        """From a number for each row of each term to one for each row here."""
        return np.concatenate([of_terms[k][rows] for k, rows, _ in self._parts])

    def scatter(self, u: Floats) -> tuple[Floats, ...]:
        """The multipliers of the terms. A row with two limits has the sum of their two."""
        duals = [np.zeros(len(term.rows)) for term in self._terms]
        for k, rows, place in self._parts:
            duals[k][rows] += u[place]
        return tuple(duals)
