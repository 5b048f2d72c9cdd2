"""Ranks of sparse rows against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import htvopt as ho
from htvopt.problem.rank import OutOfReachError, column_space, rank


def rational_rank(A):
    pivots = {}
    for k in np.argsort(A.indices[A.indptr[:-1]]):
        at = slice(*A.indptr[k : k + 2])
        row = {j: Fraction(x) for j, x in zip(A.indices[at], A.data[at], strict=True) if x}
        while row and (pivot := pivots.get(first := min(row))):
            factor = row[first] / pivot[first]
            row = {j: x for j in row | pivot if (x := row.get(j, 0) - factor * pivot.get(j, 0))}
        if row:
            pivots[min(row)] = row
    return len(pivots)


def normalised(A):
    return sparse.csr_array(A / sparse.linalg.norm(A, axis=1)[:, None]).sorted_indices()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["gap", "samples", "level"])
def test_flat_differences_and_further_rows_have_their_rational_rank(kind, order):
    n, rng = 1000, np.random.default_rng(order)
    flat = ho.operators.difference(n, order)[np.delete(np.arange(n - order), np.r_[90:900:70])]
    identity, seen = sparse.eye_array(n, format="csr"), np.r_[:200, 700 : n - 1]
    shares = rng.integers(1, 16, (len(seen), 1))
    further = {
        "gap": identity[seen],
        "samples": identity[seen] * shares + identity[seen + 1] * (16 - shares),
        "level": ho.operators.difference(n)[np.r_[20:130, 400, 950:990]],
    }[kind]
    A = sparse.vstack([flat, further], format="csr").sorted_indices()
    assert rank(normalised(A)) == rational_rank(A)


def test_a_basis_for_long_fourth_differences_spans_the_cubics():
    x = np.linspace(-1, 1, 2000)
    flat = normalised(ho.operators.difference(len(x), 4))
    basis, cubics = column_space(sparse.eye_array(len(x), format="csr"), flat), np.vander(x, 4)
    assert basis.shape[1] == 4
    assert basis @ (basis.T @ cubics) == pytest.approx(cubics, abs=1e-4)


def test_rows_that_are_neither_clearly_dependent_nor_independent_get_no_rank():
    A = np.random.default_rng(0).normal(size=(3, 100))
    A[2] = A[0] + A[1] + 1e-11 * A[2]
    with pytest.raises(OutOfReachError, match="rounding"):
        rank(normalised(sparse.csr_array(A)))
