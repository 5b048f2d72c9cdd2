"""The classic penalty matrices against NumPy, the HTV and hand-written CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from htvopt.operators import difference, grid_difference, incidence

RNG = np.random.default_rng(0)
UNEVEN = np.cumsum(RNG.uniform(0.1, 2, 12))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_count_gives_numpys_differences(order):
    expected = np.diff(np.eye(12), order, axis=0)
    assert np.array_equal(difference(12, order).toarray(), expected)
    assert np.array_equal(difference(1e9 + np.arange(12), order).toarray(), expected)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_uneven_differences_measure_the_jumps_of_a_derivative(order):
    D = difference(UNEVEN, order)
    assert D @ np.vander(UNEVEN, order) == pytest.approx(0, abs=1e-9)
    # The falling factorial basis has one knot, at which that derivative jumps by (order - 1)!.
    basis = np.prod(UNEVEN[:, None] - UNEVEN[5 : 4 + order], axis=1) * (UNEVEN[3 + order] < UNEVEN)
    jump = np.prod(np.arange(1, order))
    assert D @ basis == pytest.approx(jump * np.eye(12 - order)[4], abs=1e-9)


def test_the_second_order_is_the_htv():
    c = RNG.normal(size=12)
    assert np.abs(difference(UNEVEN, 2) @ c).sum() == pytest.approx(
        ho.CPWL(ho.Mesh(UNEVEN), c).htv()
    )


@pytest.mark.parametrize("shape", [7, (4, 6), (1, 5), (3, 2, 4)])
def test_a_grid_has_the_differences_of_each_axis(shape):
    image = RNG.normal(size=shape)
    expected = np.concatenate([np.diff(image, axis=k).ravel() for k in range(image.ndim)])
    assert grid_difference(shape) @ image.ravel() == pytest.approx(expected)


def test_the_fused_lasso_on_a_graph():
    edges, y, c = RNG.integers(15, size=(30, 2)), RNG.normal(size=15), cp.Variable(15)
    stated = cp.sum_squares(y - c) / 2 + 0.2 * cp.norm1(c[edges[:, 1]] - c[edges[:, 0]])
    optimum = cp.Problem(cp.Minimize(stated)).solve("CLARABEL")
    assert ho.Problem(y, incidence(edges, 15), 0.2).solve().objective == pytest.approx(
        optimum, 2e-6
    )


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (difference, ([0, 2, 2, 3],), r"must rise, but x\[1\] = 2 is followed by 2"),
        (difference, (3, 3), "need 4 points, but x has 3"),
        (difference, (2.5,), "as a count"),
        (difference, (5, 0), "order must be"),
        (grid_difference, ((3, 0),), "each size in shape"),
        (incidence, ([(0, 1), (1, 3)], 3), "edge 1 ends at 3, but the vertices are 0 to 2"),
        (incidence, ([(0, -1)], 3), "edge 0 ends at -1"),
        (incidence, ([0, 1, 2], 3), "pairs of vertices"),
    ],
)
def test_bad_input_is_refused_by_name(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(*arguments)
