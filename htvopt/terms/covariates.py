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
_DEPENDENT = 1e-14  # of the largest eigenvalue of the columns' Gram matrix, which is its rounding


def with_covariates(model: Model, Z: Sparse) -> Model:
    """The first observations predict H c + Z b, and no other term sees b."""
    first, *later = model.observations
    units = first.rows.matching_units(Z)
    units = np.exp2(np.round(np.log2(np.where(units > 0, units, 1.0))))  # which round nothing
    scaled = sparse.csr_array(Z @ sparse.diags_array(1 / units))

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
        undetermined=_undetermined(model, Z),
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
    directions = directions[:, sizes <= _DEPENDENT * sizes[-1]]
    # The Gram matrix has half the digits of the columns, which therefore have the last word.
    directions = directions[:, np.linalg.norm(columns.T @ directions, axis=0) < 100 * _DEPENDENT]
    return np.pad(directions / norms[:, None], ((int(not is_free), 0), (0, 0)))
