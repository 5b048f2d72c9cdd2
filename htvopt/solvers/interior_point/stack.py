"""All the terms of a model as one stack of rows, each with a multiplier u in a box or a cone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats
from htvopt.solvers.interior_point.budget import Budget
from htvopt.solvers.interior_point.cones import Cone
from htvopt.solvers.interior_point.second_order import SecondOrder
from htvopt.solvers.linear.products import Products
from htvopt.terms.base import Block, Term
from htvopt.terms.elementwise.arcs import Arc
from htvopt.terms.model import Model
from htvopt.terms.norms import GroupNorm
from htvopt.terms.sets import L1Ball, L2Balls


class Stack:
    """The rows of L first, then those of the losses, the penalties and the constraints."""

    def __init__(self, model: Model) -> None:
        self._terms = terms = model.terms(0.0)
        self._parts: list[tuple[int, Any, slice]] = []  # a term, its rows, and their place here
        self.arcs: list[tuple[Arc, slice]] = []  # their b and curvature are set at every step
        self.cones: list[tuple[Cone, slice]] = []
        matrices, fields, ends = [], [], [0]
        for k, term in enumerate(terms):
            end = ends[-1]
            for segment in (*(term.blocks() or ()), *term.arcs()):
                rows = segment.rows
                matrices.append(term.rows.A if isinstance(rows, slice) else term.rows.A[rows])
                count = matrices[-1].shape[0]
                place, end = slice(end, end + count), end + count
                self._parts.append((k, rows, place))
                if isinstance(segment, Arc):
                    self.arcs.append((segment, place))
                    segment = Block(0.0, *(side - segment.offset for side in segment.slopes))
                fields.append(np.array([np.full(count, each) for each in segment[:4]], dtype=float))
            if (cone := _cone_of(term)) and cone.degree:
                self._parts.append((k, cone.rows, slice(end, end + len(cone.rows))))
                self.cones.append((cone, slice(end, end := end + len(cone.norms))))
                matrices.append(cone.A)
                fields.append(np.zeros((4, len(cone.norms))))
            ends.append(end)
        self.A = sparse.vstack(matrices, format="csr")
        self.A.sort_indices()
        self.products = Products(self.A)
        self.b, self.lower, self.upper, self.inverse_curvature = np.hstack(fields)
        self.norms = self.gather([term.rows.norms for term in terms])
        for cone, place in self.cones:
            self.norms[place] = cone.norms
        self.creases = slice(0, ends[1])
        self.losses = slice(ends[1], ends[1 + len(model.observations)])

    def set_lam(self, lam: float) -> None:
        self.lower[self.creases], self.upper[self.creases] = -lam, lam

    def gather(self, of_terms: Sequence[Floats]) -> Floats:
        """From a number for each row of each term to one for each row here."""
        gathered = np.zeros(len(self.b))
        for k, rows, place in self._parts:
            gathered[place] = of_terms[k][rows]
        return gathered

    def folded(self, u: Floats) -> Floats:
        """The same u, with that of the rows which cones have added moved to the terms' own."""
        for cone, place in self.cones:
            own = cone.fold(u[place])
            u[place] = np.append(own, np.zeros(len(cone.norms) - len(own)))
        return u

    def scatter(self, u: Floats) -> tuple[Floats, ...]:
        """The multipliers of the terms. A row with several segments has the sum of theirs."""
        duals = [np.zeros(len(term.rows)) for term in self._terms]
        for k, rows, place in self._parts:
            duals[k][rows] += u[place]
        return tuple(duals)


def _cone_of(term: Term) -> Cone | None:
    if isinstance(term, GroupNorm | L2Balls):
        return SecondOrder(term)
    return Budget(term) if isinstance(term, L1Ball) else None
