"""Monotonicity, bounds, tension and domains."""

import cvxpy as cp
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import htvopt as ho

RULES = ["linear", "tangent", "project", "nearest"]


def correlated(dim, n):
    rng = np.random.default_rng(dim)
    X = rng.normal(size=(n, 1)) * np.resize([1, -1], dim) + 0.3 * rng.normal(size=(n, dim))
    return X, np.tanh(3 * X[:, 0]) + np.abs(X[:, 1]) + 0.2 * rng.normal(size=n)


def greatest_fall(model, signs):
    """Along lines through and around the data, in the direction of each constraint."""
    starts = np.random.default_rng(0).normal(0, 3, (15, 1, len(signs)))
    falls = []
    for k in np.flatnonzero(signs):
        lines = np.repeat(starts, 81, axis=1)
        lines[..., k] = signs[k] * np.linspace(-8, 8, 81)
        falls.append(-np.diff(model.predict(lines.reshape(-1, len(signs))).reshape(15, -1)).min())
    return max(falls)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("signs", "n", "grid"),
    [
        ([1, 1], 60, None),
        ([1, 0], 60, 50),
        ([1, -1], 60, 8),
        ([1, -1], 60, ho.Mesh.regular([-4, -4], [4, 4], 6)),
        ([1, 0, -1], 40, None),
        ([1, 0, 0, 0, 1, 0], 9, None),
    ],
    ids=["data", "lattice", "few", "given", "d=3", "d=6"],
)
def test_a_monotone_fit_never_falls(signs, n, grid, rule):
    X, y = correlated(len(signs), n)
    model = ho.HTVRegressor(monotonic_cst=signs, grid=grid, extrapolate=rule).fit(X, y)
    assert greatest_fall(model, signs) < 1e-6
    assert model.score(X, y) > 0.3
    assert_allclose(model.predict(X), model.function_(X), atol=1e-9)


@pytest.mark.parametrize("rule", ["linear", "tangent"])
def test_a_monotone_plane_is_continued_exactly(rule):
    X = correlated(2, 60)[0]
    model = ho.HTVRegressor(monotonic_cst=[1, -1], extrapolate=rule).fit(X, X @ [2, -1])
    assert_allclose(model.predict([[9, 9], [-9, 0]]), [9, -18], atol=1e-3)


@pytest.mark.parametrize("signs", [[0, 0, 1], [1, 0, 1], [1, 1, 1]])
@pytest.mark.filterwarnings("error")
def test_collinear_features_can_be_constrained(signs):
    X, y = correlated(2, 60)
    X = np.column_stack([X, X @ [2, 1]])
    model = ho.HTVRegressor(monotonic_cst=signs).fit(X, y)
    assert greatest_fall(model, signs) < 1e-6
    assert model.score(X, y) > 0.5


def test_constraints_that_cannot_be_kept_whole_are_reported():
    X, y = correlated(2, 30)
    with pytest.warns(UserWarning, match="feature 1.* moves against them"):
        ho.HTVRegressor(monotonic_cst=[1, 1]).fit(X[:, [0, 0]] * [1, -2], y)
    with pytest.warns(UserWarning, match="does not cover the data's bounding box"):
        ho.HTVRegressor(monotonic_cst=[1, 1], grid=ho.Mesh(X)).fit(X, y)


def test_the_tangent_continues_a_fall():
    x = np.linspace(0, 10, 51)
    model = ho.HTVRegressor(1e-4, extrapolate="tangent").fit(x[:, None], 8 - np.abs(x - 8))
    assert_allclose(model.predict([[11], [-1]]), [5, -1], atol=1e-2)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_tension_and_bounds_are_what_they_say(ridge, loss):
    X, y, _ = ridge
    model = ho.HTVRegressor(0.05, tension=3, bounds=(52, 55), loss=loss, cap=None, tol=1e-9)
    model.fit(X, y)
    mesh = ho.Mesh((X - X.mean(0)) / X.std(0))
    c, standard = cp.Variable(len(X)), (y - y.mean()) / y.std()
    slopes = cp.reshape(ho.operators.gradient(mesh) @ c, (len(mesh.volumes), 2), order="C")
    misfit = cp.sum_squares(c - standard) / 2 if loss == "squared" else cp.norm1(c - standard)
    penalty = 0.05 * cp.norm1(ho.operators.htv(mesh) @ c) + 1.5 * cp.sum(mesh.volumes @ slopes**2)
    fit = y.mean() + y.std() * c
    reference = cp.Problem(cp.Minimize(misfit + penalty), [fit >= 52, fit <= 55])
    assert_allclose(model.solution_.objective, reference.solve("CLARABEL"), rtol=1e-6)
    assert_allclose(model.predict(X), fit.value, atol=2e-3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("loss", "bounds"), [("squared", (2, None)), ("poisson", (2, 6))])
def test_bounds_hold_outside_the_hull_and_after_the_link(loss, bounds, rule):
    x = np.linspace(0, 10, 30)[:, None]
    model = ho.HTVRegressor(1, loss=loss, bounds=bounds, extrapolate=rule).fit(x, x[:, 0].round())
    predictions = model.predict(np.linspace(-50, 50, 101)[:, None])
    assert 2 <= predictions.min() < 2.001
    assert predictions.max() <= (bounds[1] or np.inf)
    assert_allclose(model.predict([[4.0]]), 4, atol=0.5)
    assert model.function_.values.min() > (np.log(2) if loss == "poisson" else 2) - 1e-5


def test_a_fit_that_overshoots_in_a_gap_says_what_helps(recwarn):
    x = np.r_[0:1:20j, 9:10:20j][:, None]
    y = np.minimum(x, 10 - x)[:, 0]
    grid = ho.Mesh.regular(0, 10, 11)
    with pytest.warns(UserWarning, match=r"reaches [2-5].*from 0 to 1.*tension=0.5 or bounds"):
        ho.HTVRegressor(grid=grid).fit(x, y)
    for remedy in ({"tension": 0.5}, {"bounds": (0, 1)}):
        assert ho.HTVRegressor(grid=grid, **remedy).fit(x, y).predict([[5]]) < 1.2
    ho.HTVRegressor(1e4).fit(np.arange(40.0)[:, None], np.arange(40) > 19)  # too low at a datum
    assert not recwarn


@pytest.mark.parametrize("rule", ["linear", "tangent"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_curve_that_is_held_level_stays_so_far_away(rule, sign):
    x = np.linspace(0, 1, 50)[:, None]
    model = ho.HTVRegressor(grid=20, monotonic_cst=[sign], extrapolate=rule)
    model.fit(x, -sign * np.sin(3 * x[:, 0] - 1.5))
    assert (sign * np.diff(model.predict([[-1e6], [0], [0.5], [1], [1e6]]))).min() > -1e-12


def test_advice_fits_what_is_set_already():
    X, y = [[0, 0], [1, 0], [0, 1], [1, 1]], [0, 1, 0, 1]
    with pytest.warns(UserWarning, match="set bounds, or more than tension=1e-05"):
        ho.HTVRegressor(domain=shapely.box(0, 0, 3, 1), tension=1e-5).fit(X, y)
    with pytest.warns(UserWarning, match="from 0 to 1, with 100% of the rows outside"):
        ho.HTVRegressor(bounds=(100, 200)).fit(X, y)


BANKS = shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(1.02, 0, 2, 1)])


@pytest.fixture
def banks():
    X = np.random.default_rng(0).random((200, 2)) * [2, 1]
    X = X[shapely.contains_xy(BANKS, *X.T)]
    return X, X[:, 1] + 10 * (X[:, 0] > 1)


def test_nothing_is_smoothed_across_a_gap_in_the_domain(banks):
    model = ho.HTVRegressor(100, domain=BANKS, extrapolate="nan").fit(*banks)
    queries = [[0.999, 0.5], [1.021, 0.5], [0, 0], [1.01, 0.5], [3, 0.5]]
    assert_allclose(model.predict(queries), [0.5, 10.5, 0, np.nan, np.nan], atol=1e-4)
    assert model.inside_hull(queries).tolist() == [True, True, True, False, False]


def test_rows_outside_the_domain_are_reported_and_left_out(banks):
    X, y = banks
    model = ho.HTVRegressor(domain=BANKS, grid=60)
    expected = model.fit(X, y).predict(X)
    with pytest.warns(UserWarning, match=r"2 of \d+ rows lie outside.*rows 0, 1.*\(1.01, 0.5\)"):
        model.fit(np.vstack([[[1.01, 0.5], [7, 7]], X]), np.append([50, 50], y))
    assert_array_equal(model.predict(X), expected)
    with pytest.raises(ValueError, match=r"Every row lies outside.*order of the axes"):
        model.fit(X + 5, y)


def test_a_part_of_the_domain_with_few_data_or_none(banks):
    X, y = (values[banks[0][:, 0] < 1] for values in banks)
    model = ho.HTVRegressor(domain=BANKS, grid=60)
    with pytest.warns(UserWarning, match="separate part that holds no data"):
        model.fit(X, y)
    assert model.inside_hull([[0.5, 0.5], [1.5, 0.5]]).tolist() == [True, False]
    model.fit(np.vstack([X, [1.1, 0.1]]), np.append(y, 0.7))
    assert_allclose(model.predict([[1.9, 0.9]]), 0.7, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tension": -1}, "tension must be non-negative"),
        ({"bounds": 3}, r"bounds must be \(lower, upper\)"),
        ({"bounds": (np.nan, 1)}, r"bounds must be \(lower, upper\)"),
        ({"bounds": (2, 1)}, "lower bound below"),
        ({"bounds": (None, 0), "loss": "poisson"}, "no room"),
        ({"domain": BANKS, "grid": ho.Mesh.regular([0, 0], [2, 1], 2)}, "either a domain or"),
    ],
)
def test_bad_settings_are_named(banks, settings, message):
    with pytest.raises(ValueError, match=message):
        ho.HTVRegressor(**settings).fit(*banks)
