"""Row arithmetic gives the same bits through NumPy, compiled, and on any number of threads."""

import numpy as np
import pytest
from scipy import sparse

import htvopt as ho
from htvopt import _jit
from htvopt.solvers.linear import products, rowwise, threads


def test_a_solve_has_the_same_digits_however_its_rows_are_worked(solved_by_hand, monkeypatch):
    problem = solved_by_hand("huber", "bounds", "sampled")[0]
    answers = []
    for interpreted, count in ((True, 1), (False, 1), (False, 3)):
        monkeypatch.setattr(rowwise, "_LONG", 10**9 if count == 1 else 0)
        monkeypatch.setattr(threads, "count", lambda count=count: count)

        def call(loop, *arguments, interpreted=interpreted):
            return (loop.interpreted if interpreted else loop.compiled)(*arguments)

        monkeypatch.setattr(_jit._Loop, "__call__", call)
        answers.append(problem.solve("interior_point").c)
    assert all(np.array_equal(each, answers[0]) for each in answers)


@pytest.mark.parametrize("shared", [0, 10**9])
def test_products_in_bands_are_those_of_the_matrix(monkeypatch, shared):
    monkeypatch.setattr(products, "_SHARED", shared)
    rng = np.random.default_rng(0)
    for height in (1, 3, 200):
        A = sparse.random_array((height, 30), density=0.05, rng=rng, format="csr")
        x, (v, w) = rng.normal(size=30), rng.normal(size=(2, height))
        banded, dense = products.Products(A), A.toarray()
        assert banded.times(x, v, w) == pytest.approx(v * (dense @ x) + w)
        assert banded.transposed_times(v, w) == pytest.approx((v + w) @ dense)


def test_fista_takes_rows_of_any_length():
    rng = np.random.default_rng(0)
    L = rng.normal(size=(12, 11)) * np.tri(12, 11, -1)  # from no entry to eleven
    problem = ho.Problem(rng.normal(size=11), L, 0.1)
    assert problem.solve("fista").objective == pytest.approx(problem.solve("clarabel").objective)
