"""The search's shortcuts, each against the long way round."""

from itertools import combinations

import numpy as np
import pytest
import shapely

import htvopt as ho
from htvopt.estimators.data.weights import Observations
from htvopt.estimators.knots import edits
from htvopt.estimators.knots.descent import Descent
from htvopt.estimators.knots.energy import Prior
from htvopt.estimators.knots.guide import Guide
from htvopt.estimators.knots.moves import crease_rates
from htvopt.estimators.knots.objective import Objective
from htvopt.estimators.knots.outline import outline

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def least_squares(X, y):
    return Objective(Observations.as_given(X, y, np.ones(len(y))), ho.losses.Squared())


@pytest.fixture(scope="module")
def descent():
    rng = np.random.default_rng(0)
    X = rng.random((800, 2))
    y = np.sin(4 * X[:, 0]) * X[:, 1] + rng.normal(0, 0.05, len(X))
    return Descent(least_squares(X, y), Prior(price=1.0, shape=0.3, shrinkage=1.0), rng)


@pytest.fixture(scope="module")
def surface(descent):
    return descent.settle(descent.spread(descent.plane(SQUARE), 20), rounds=6)


def test_a_surface_agrees_with_the_operators(surface):
    mesh = ho.Mesh(surface.vertices[:, :2], surface.topology.triangles)
    values = surface.vertices[:, 2]
    np.testing.assert_allclose(surface.predictions, ho.CPWL(mesh, values)(surface.X), atol=1e-12)
    creases = ho.operators.htv(mesh) @ values
    np.testing.assert_allclose(np.sort(abs(surface.creases)), np.sort(abs(creases)), atol=1e-12)


def test_the_rates_of_the_creases_are_their_derivatives(surface):
    step = np.random.default_rng(0).normal(size=surface.vertices.shape)
    ahead, behind = (surface.moved(surface.vertices + h * step).creases for h in (1e-7, -1e-7))
    foreseen = np.einsum("eik,eik->e", crease_rates(surface), step[surface.topology.stencils])
    np.testing.assert_allclose(foreseen, (ahead - behind) / 2e-7, rtol=1e-5, atol=1e-6)


def test_a_removal_costs_about_what_was_foreseen(descent, surface):
    energy = descent.energy(surface)
    changes = edits.removals(surface, energy)
    valid = np.flatnonzero(np.isfinite(changes.gains))
    gains = [energy(surface) - energy(changes.apply(np.array([k]), 1)) for k in valid]
    assert np.corrcoef(gains, changes.gains[valid])[0, 1] > 0.98


def test_the_guide_knows_its_own_error(descent):
    X = descent.objective.X
    guide = Guide(descent.objective, np.zeros(len(X)))
    sample = guide.sampled(2000, np.random.default_rng(0))
    squared_error = np.mean((sample.y - np.sin(4 * sample.X[:, 0]) * sample.X[:, 1]) ** 2)
    assert guide.dispersion == pytest.approx(0.05**2, rel=0.15)
    assert guide.variance / 3 < squared_error < guide.variance


@pytest.mark.parametrize("seed", range(8))
def test_two_knots_are_as_good_as_any_pair_on_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    x, y = np.sort(rng.random(30)), np.cumsum(rng.normal(size=30))
    pairs = np.array(list(combinations(np.linspace(x[1], x[-2], 70), 2)))
    hinges = np.maximum(x[:, None] - pairs[:, None], 0)
    A = np.concatenate([np.broadcast_to(np.vander(x, 2), hinges.shape), hinges], axis=2)
    least = np.sum((np.einsum("pik,pk->pi", A, np.linalg.pinv(A) @ y) - y) ** 2, axis=1).min()
    fitted = ho.FreeKnotRegressor(4).fit(x[:, None], y).predict(x[:, None])
    assert np.sum((fitted - y) ** 2) <= least * (1 + 1e-9)


@pytest.mark.parametrize(
    ("keep", "corners"),
    [
        (lambda x, y: x + y < 1, 3),
        (lambda x, y: abs(x - 0.5) + abs(y - 0.5) < 0.5, 4),
        (lambda x, y: np.minimum(x, y) < 0.4, 5),
    ],
)
def test_the_outline_has_the_corners_of_the_hull(keep, corners):
    X = np.random.default_rng(0).random((4000, 2))
    X = X[keep(*X.T)]
    polygon = outline(X, 8)
    assert len(polygon) == corners
    assert shapely.Polygon(polygon).covers(shapely.MultiPoint(X))
