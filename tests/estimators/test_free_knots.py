import pickle

import cvxpy as cp
import numpy as np
import pytest
import shapely
from sklearn.utils.estimator_checks import estimator_checks_generator

import htvopt as ho


def roof(X):
    x, y = X.T
    return np.minimum.reduce([y, 1 - y, 1.5 * x, 1.5 - 1.5 * x])


def valley(X):
    return abs(X @ [0.8, 0.6] - 0.7)


def pyramid(X):
    return np.maximum(0, 0.4 - abs(X - 0.5).max(axis=1))


def broken(X):
    return np.interp(X[:, 0], [0, 0.3, 0.65, 1], [0, 1, 0.2, 0.6])


SHAPES = pytest.mark.parametrize(("truth", "dim", "count"), [(broken, 1, 3), (valley, 2, 2)])


def draw(truth, dim, n=600, noise=0.02, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, dim))
    return X, truth(X) + rng.normal(0, noise, n)


def count_pieces(model):
    return len(model.function_.pieces().volumes)


def error(model, truth, X):
    return np.sqrt(np.mean((model.predict(X) - truth(X)) ** 2))


@pytest.mark.parametrize(
    ("truth", "dim", "count"), [(broken, 1, 3), (valley, 2, 2), (roof, 2, 4), (pyramid, 2, 5)]
)
def test_finds_the_true_pieces(truth, dim, count):
    X, y = draw(truth, dim, n=2000)
    model = ho.FreeKnotRegressor().fit(X, y)
    assert count_pieces(model) == count
    # Twice what least squares would leave if it knew the pieces.
    assert error(model, truth, X) < 2 * 0.02 * np.sqrt(count * (dim + 1) / len(X))


@pytest.mark.parametrize(("truth", "dim", "count"), [(broken, 1, 3), (valley, 2, 2), (roof, 2, 4)])
def test_exact_data_are_reproduced(truth, dim, count):
    X, y = draw(truth, dim, noise=0)
    model = ho.FreeKnotRegressor().fit(X, y)
    assert count_pieces(model) == count
    np.testing.assert_allclose(model.predict(X), y, atol=1e-5)


def test_the_hips_of_a_precise_roof_end_at_its_corners():
    X, y = draw(roof, 2, noise=0.001, seed=4)
    model = ho.FreeKnotRegressor().fit(X, y)
    assert (model.n_vertices_, count_pieces(model)) == (6, 4)
    assert (model.function_.mesh.locate(X)[0] >= 0).all()


def test_a_curved_surface_is_followed():
    def bump(X):
        return np.exp(-12 * ((X - 0.5) ** 2).sum(axis=1))

    X, y = draw(bump, 2, n=2000)
    model = ho.FreeKnotRegressor().fit(X, y)
    assert model.n_vertices_ <= 120
    assert error(model, bump, X) < 0.02 / 3


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_gives_one_plane(dim, seed):
    X, y = draw(lambda X: 0, dim, n=[60, 300, 1500][seed], noise=1, seed=seed)
    model = ho.FreeKnotRegressor().fit(X, y)
    A = np.column_stack([np.ones(len(X)), X])
    assert count_pieces(model) == 1
    np.testing.assert_allclose(model.predict(X), A @ np.linalg.lstsq(A, y)[0], atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["lognormal", "t", "rare"])
def test_heavy_tails_buy_no_spikes(kind, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((1000, 1))
    noise = {
        "lognormal": rng.lognormal(size=1000),
        "t": rng.standard_t(3, 1000),
        "rare": 1.0 * (rng.random(1000) < 0.05),
    }[kind]
    assert ho.FreeKnotRegressor().fit(X, noise).n_vertices_ == 2
    assert ho.FreeKnotRegressor().fit(X, broken(X) + 0.3 * noise / noise.std()).n_vertices_ == 4


def test_a_given_count_that_is_spent_on_an_outlier_is_reported():
    X, y = draw(broken, 1, n=200)
    y[7] = 50
    with pytest.warns(UserWarning, match="spike on an outlier"):
        ho.FreeKnotRegressor(5).fit(X, y)
    robust = ho.FreeKnotRegressor(5, loss="absolute").fit(X, y)
    assert error(robust, broken, X) < 0.01


def test_segments_that_meet_far_beyond_the_data_are_reported():
    x = np.r_[np.linspace(0, 1, 50), np.linspace(9, 10, 50)]
    with pytest.warns(UserWarning, match="the fit reaches 5, but y runs only from 0 to 1"):
        ho.FreeKnotRegressor().fit(x[:, None], 5 - abs(x - 5))


def test_rough_data_do_not_fling_a_vertex_away(shared_data):
    table = np.loadtxt(shared_data("housing.csv"), delimiter=",", skiprows=1)[3::10]
    values = ho.FreeKnotRegressor(30).fit(table[:, :2], table[:, 2]).function_.values
    assert np.ptp(values) < 1.3 * np.ptp(table[:, 2])


@pytest.mark.parametrize(("dim", "n_vertices"), [(1, 2), (1, 5), (2, 3), (2, 4), (2, 11), (2, 60)])
def test_a_given_count_is_kept(dim, n_vertices):
    model = ho.FreeKnotRegressor(n_vertices).fit(*draw(broken, dim, n=300))
    assert model.n_vertices_ == len(model.function_.mesh.points) == n_vertices


def awkward(kind, rng):
    X = rng.random((300, 2))
    if kind == "grid":
        X = np.indices((15, 20)).reshape(2, -1).T / [14, 19]
    elif kind == "duplicates":
        X = X[rng.integers(0, 25, 300)]
    elif kind == "clusters":
        X = X[rng.integers(0, 5, 300)] + rng.normal(0, 1e-3, (300, 2))
    elif kind == "two lines":
        X[:, 1] = X[:, 1].round()
    elif kind == "disc":
        X = X[np.linalg.norm(X - 0.5, axis=1) < 0.5]
    elif kind == "strip":
        X[:, 1] = X[:, 0] + X[:, 1] / 100
    elif kind == "far point":
        X[0] = 300
    elif kind == "few":
        X = X[:12]
    y = {"noise": 0 * X[:, 0], "step": 1.0 * (X[:, 0] > X[:, 1])}.get(kind, roof(X))
    return X, np.full(len(X), 7.0) if kind == "constant" else y + rng.normal(0, 0.02, len(X))


AWKWARD = "grid,duplicates,clusters,two lines,disc,strip,far point,few,noise,step,constant"


@pytest.mark.parametrize("n_vertices", [None, 12])
@pytest.mark.parametrize("kind", AWKWARD.split(","))
def test_the_mesh_tiles_a_convex_polygon_around_awkward_data(kind, n_vertices):
    X, y = awkward(kind, np.random.default_rng(1))
    model = ho.FreeKnotRegressor(n_vertices).fit(X, y)
    mesh = model.function_.mesh
    triangles = shapely.polygons(mesh.points[mesh.simplices])
    hull, areas = shapely.MultiPoint(mesh.points).convex_hull, shapely.area(triangles)
    assert shapely.coverage_is_valid(triangles)  # no overlap, and no vertex inside another's edge
    assert areas.sum() == pytest.approx(hull.area, rel=1e-9)
    assert areas.min() > 1e-11 * hull.area
    assert shapely.dwithin(hull, shapely.points(X), 1e-9).all()
    assert model.solution_.converged
    assert np.mean((model.predict(X) - y) ** 2) <= y.var() + 1e-20


@SHAPES
def test_the_values_are_the_certified_optimum(truth, dim, count):
    X, y = draw(truth, dim)
    model = ho.FreeKnotRegressor().fit(X, y)
    assert model.solution_.converged
    assert model.solution_.gap <= model.tol
    np.testing.assert_allclose(model.function_.values, y.mean() + y.std() * model.solution_.c)
    reference = model.problem_.solve("clarabel")
    np.testing.assert_allclose(model.solution_.c, reference.c, atol=1e-3)


@SHAPES
def test_the_order_of_the_rows_changes_nothing(truth, dim, count):
    X, y = draw(truth, dim)
    first, again, backwards = (
        ho.FreeKnotRegressor().fit(X[::step], y[::step]).predict(X) for step in (1, 1, -1)
    )
    np.testing.assert_array_equal(again, first)
    np.testing.assert_allclose(backwards, first, atol=1e-9)


@SHAPES
def test_weights_discount_bad_rows(truth, dim, count):
    X, y = draw(truth, dim)
    weights = np.ones(len(y))
    y[::3] += np.random.default_rng(1).normal(0, 2, 200)
    weights[::3] = (0.02 / 2) ** 2
    y[1::50], weights[1::50] = 100, 0
    model = ho.FreeKnotRegressor().fit(X, y, 1e6 * weights)
    assert count_pieces(model) == count
    assert error(model, truth, X) < 0.005


@pytest.mark.parametrize("loss", ["absolute", "huber:0.03"])
def test_a_robust_loss_ignores_a_chimney(loss):
    X, y = draw(roof, 2, n=2000)
    y[abs(X - [0.45, 0.25]).max(axis=1) < 0.05] = 0.8
    model = ho.FreeKnotRegressor(loss=loss).fit(X, y)
    assert count_pieces(model) == 4
    assert error(model, roof, X) < 0.005


@SHAPES
def test_a_quantile_leaves_its_share_below(truth, dim, count):
    X, y = draw(truth, dim)
    model = ho.FreeKnotRegressor(loss="quantile:0.8").fit(X, y)
    assert np.mean(y <= model.predict(X)) == pytest.approx(0.8, abs=0.02)
    assert count_pieces(model) <= 2 * count
    assert error(model, lambda X: truth(X) + 0.84 * 0.02, X) < 0.008


@SHAPES
def test_counts_have_pieces_in_their_logarithm(truth, dim, count):
    X, _ = draw(truth, dim)
    counts = np.random.default_rng(1).poisson(np.exp(2 + 3 * truth(X)))
    model = ho.FreeKnotRegressor(loss="poisson").fit(X, counts)
    assert count_pieces(model) == count
    assert np.std(np.log(model.predict(X)) - 2 - 3 * truth(X)) < 0.06


def test_a_loss_of_ones_own():
    X, y = draw(broken, 1, n=200)
    loss = ho.losses.Custom(lambda p, y: cp.abs(y - p) ** 1.5)
    model = ho.FreeKnotRegressor(loss=loss).fit(X, y)
    np.testing.assert_allclose(
        model.function_.pieces().segments.breakpoints, [0.3, 0.65], atol=0.02
    )


def test_map_coordinates():
    X, y = draw(roof, 2, n=1000)
    corner = np.array([512_300.0, 5_123_400.0])
    model = ho.FreeKnotRegressor().fit(corner + 20 * X, 1206 + 10 * y)
    pieces = model.function_.pieces()
    np.testing.assert_allclose(np.sort(pieces.slopes), [0.5, 0.5, 0.75, 0.75], atol=0.03)
    np.testing.assert_allclose(model.predict(corner + 20 * X), 1206 + 10 * roof(X), atol=0.2)


def test_dates():
    days = np.datetime64("2024-01-01") + np.arange(100)[:, None]
    model = ho.FreeKnotRegressor().fit(days, abs(np.arange(100) - 30.5))
    noon = np.array([["2024-01-31T12"], ["2024-04-19T12"]], dtype="datetime64[h]")
    assert model.n_vertices_ == 3
    np.testing.assert_allclose(model.predict(noon), [0, 79], atol=1e-4)


@SHAPES
def test_saving_and_pickling(truth, dim, count, tmp_path):
    X, y = draw(truth, dim, n=200)
    model = ho.FreeKnotRegressor(loss="huber:0.1").fit(X, y)
    model.save(tmp_path / "model.npz")
    for copy in (ho.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert copy.get_params() == model.get_params()
        assert copy.n_vertices_ == model.n_vertices_
        np.testing.assert_array_equal(copy.predict(2 * X), model.predict(2 * X))


def test_features_that_add_nothing_are_left_out():
    X, y = draw(broken, 1)
    model = ho.FreeKnotRegressor().fit(np.hstack([0 * X, X, 2 * X + 1]), y)
    assert model.support_.tolist() == [1]
    assert count_pieces(model) == 3


@pytest.mark.parametrize("dim", [3, 30])
def test_more_features_are_refused_with_what_works(dim):
    with pytest.raises(ValueError, match=r"one or two features.*HTVRegressorCV.*HTVAdditive"):
        ho.FreeKnotRegressor().fit(*draw(broken, dim))


@pytest.mark.parametrize(
    ("dim", "n_vertices", "reason"),
    [
        (1, 1, "at least 2"),
        (2, 2, "3 corners"),
        (1, 21, "20 distinct"),
        (2, 21, "20 distinct"),
        (2, 4.5, "n_vertices"),
    ],
)
def test_an_impossible_count_is_refused(dim, n_vertices, reason):
    with pytest.raises(ValueError, match=reason):
        ho.FreeKnotRegressor(n_vertices).fit(*draw(broken, dim, n=20))


class FirstTwoFeatures(ho.FreeKnotRegressor):
    """Most of scikit-learn's checks use wide data, so the later columns are made constant."""

    def _read(self, *arguments, **options):
        rows = super()._read(*arguments, **options)
        return type(rows)(rows.X * (np.arange(rows.X.shape[1]) < 2), rows.y, rows.weights)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the informative feature is a later one
        return tags


@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        pytest.param(*pair, id=pair[1].func.__name__)
        for pair in estimator_checks_generator(FirstTwoFeatures())
    ],
)
def test_scikit_learn_check(estimator, check):
    check(estimator)
