"""Unpenalised columns beside H. Solvers see one vector of unknowns: c, and then b in like units."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import linalg, sparse

from htvopt._arrays import Floats, Sparse, row_norms, scale_rows
from htvopt.terms.base import Term
from htvopt.terms.model import Model
from htvopt.terms.rows import Rows

_Term = TypeVar("_Term", bound=Term)
# A combination of columns of norm 1 counts as 0 if it is this short. Their Gram matrix has half
# the digits, so its eigenvalues up to the same figure only name the candidates.
_DEPENDENT = 1e-10


def with_covariates(model: Model, Z: Sparse, keep_all: bool = False) -> Model:
    """The first observations predict H c + Z b, and no other term sees b.

    A column that adds nothing to the others would make every factor singular, so it is left out,
    unless all are to be kept.
    """
    first, *later = model.observations
    units = first.rows.matching_units(Z)
    units = np.exp2(np.round(np.log2(np.where(units > 0, units, 1.0))))  # which round nothing
    undetermined = np.zeros((len(units) + 1, 0)) if keep_all else _undetermined(model, Z)
    redundant = linalg.qr(undetermined[1:].T * units, mode="r", pivoting=True)[1]
    redundant, factors = redundant[: undetermined.shape[1]], 1 / units
    factors[redundant] = 0.0
    scaled = sparse.csr_array(Z @ sparse.diags_array(factors))

    def padded(rows: Rows) -> Rows:
        return rows.beside(sparse.csr_array((len(rows), len(units))))

    def widened(term: _Term) -> _Term:
        return replace(term, rows=padded(term.rows))

    return replace(
        model,
        L=padded(model.L),
        observations=(replace(first, rows=first.rows.beside(scaled)), *map(widened, later)),
        penalties=tuple(map(widened, model.penalties)),
        constraints=tuple(map(widened, model.constraints)),
        covariate_units=units,
        undetermined=undetermined,
        redundant=redundant,
    )


def _undetermined(model: Model, Z: Sparse) -> Floats:
    """Changes of c's level and of b that no term notices, as columns that begin with the level."""
    first = model.observations[0]
    others = [term for term in model.terms(0.0) if term is not first]
    is_free = all(term.rows.ignores_level for term in others) and not first.rows.ignores_level
    columns = sparse.hstack([sparse.csr_array(first.rows.sums[:, None]), Z], format="csr")
    columns = scale_rows(columns[:, int(not is_free) :], np.sign(first.weights)).T.tocsr()
    norms = row_norms(columns)
    norms[norms == 0] = 1.0
    columns = scale_rows(columns, 1 / norms)
    sizes, directions = linalg.eigh((columns @ columns.T).toarray())
    directions = directions[:, sizes <= _DEPENDENT]
    _, sizes, turns = np.linalg.svd(np.linalg.qr(columns.T @ directions, mode="r"))
    directions = directions @ turns[np.count_nonzero(sizes > _DEPENDENT) :].T
    return np.pad(directions / norms[:, None], ((int(not is_free), 0), (0, 0)))
