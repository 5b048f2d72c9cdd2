"""Convex and concave functions as CVXPY expressions."""

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho


def values_of(expression, x, points):
    result = []
    for x.value in points:
        result.append(expression.value)
    return np.array(result)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("sign", "offset"), [(1, 0), (-1, 1e6)])
def test_expression_equals_the_function_and_has_its_curvature(dim, sign, offset):
    rng = np.random.default_rng(dim)
    mesh = ho.Mesh(rng.random((40, dim)) + offset)  # a paraboloid is convex on a Delaunay mesh
    f = ho.CPWL(mesh, offset + sign * np.sum((mesh.points - offset - 0.4) ** 2, axis=1))
    x = cp.Variable(dim)
    expression = f.to_cvxpy(x)
    assert expression.shape == ()
    assert (expression.is_convex(), expression.is_concave()) == (sign > 0, sign < 0)
    inside = mesh.points[mesh.simplices].mean(axis=1)[:30]
    assert values_of(expression, x, inside) == pytest.approx(f(inside), abs=1e-5)


@pytest.mark.parametrize("grid", [False, True])
def test_a_fitted_cost_can_be_minimised(grid):
    rng = np.random.default_rng(0)
    square = ho.Mesh.regular([0, 0], [1, 1], 9, crossed=True)
    mesh = square if grid else ho.Mesh(rng.random((200, 2)))
    y = np.sum((mesh.points - 0.4) ** 2, axis=1) + 0.01 * rng.normal(size=len(mesh.points))
    fit = ho.Problem(y, ho.operators.htv(mesh), 1e-3, constraints=[ho.constraints.convex(mesh)])
    f, x = ho.CPWL(mesh, fit.solve().c), cp.Variable(2)
    least = cp.Problem(cp.Minimize(f.to_cvxpy(x)), [x >= 0.1, x <= 0.9]).solve("CLARABEL")
    assert least == pytest.approx(f.values.min(), abs=1e-5)
    assert f(x.value) == pytest.approx(least, abs=1e-5)


def test_a_plane_is_affine_and_a_line_takes_a_scalar():
    x = cp.Variable(value=3.0)
    expression = ho.CPWL(ho.Mesh([0, 1, 2]), [1, 3, 5]).to_cvxpy(x)
    assert expression.is_affine()
    assert expression.value == pytest.approx(7)


def test_other_functions_are_refused_with_the_reason():
    with pytest.raises(
        ValueError, match=r"nearer to convex, but 25% of its HTV is in ridges.*\(2\)"
    ):
        ho.CPWL(ho.Mesh([0, 1, 2, 3]), [1, 0, 2, 3]).to_cvxpy(cp.Variable())
    mesh = ho.Mesh.regular([0, 0], [1, 1], 6)  # convex values, but the diagonals run across them
    with pytest.raises(ValueError, match="neither"):
        ho.CPWL(mesh, mesh.points.sum(axis=1) ** 2).to_cvxpy(cp.Variable(2))
    parts = ho.Mesh([0, 1, 2, 3], [[0, 1], [2, 3]])
    with pytest.raises(ValueError, match="across a hole, notch or gap"):
        ho.CPWL(parts, [0, 1, 0, 1]).to_cvxpy(cp.Variable())
    assert ho.CPWL(parts, [0, 1, 1, 0]).to_cvxpy(cp.Variable()).is_concave()
    for wrong in (cp.Variable(3), [0.5, 0.5]):
        with pytest.raises(ValueError, match=r"such as cp.Variable\(2\)"):
            ho.CPWL(mesh, np.zeros(36)).to_cvxpy(wrong)
