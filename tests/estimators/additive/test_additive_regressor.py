import cvxpy as cp
import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold

import htvopt as ho

Additive = ho.HTVAdditiveRegressor


def truth(X):
    return 2 * np.abs(X[:, 0]) - X[:, 1] + 2 * X[:, 2] * X[:, 3]


def table(n=400, d=6, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, d))
    return X, truth(X) + noise * rng.normal(size=n)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def model():
    return Additive().fit(*table())


def test_finds_the_pair_and_the_function(model):
    X = table(seed=1)[0]
    assert [key for key in model.terms_ if len(key) > 1] == [(2, 3)]
    assert rms(model.predict(X) - truth(X)) < 0.06
    assert model.cv_loss_ == pytest.approx(0.1**2 / 2, rel=0.5)


def test_each_term_is_its_own_part_of_the_truth(model):
    x = np.linspace(-0.9, 0.9, 19)
    assert np.ptp(model.terms_[0,](x) - 2 * np.abs(x)) < 0.1
    assert np.ptp(model.terms_[1,](x) + x) < 0.05
    assert max(model.term_importances_[j,] for j in (4, 5)) < 0.01


def test_the_htv_makes_few_pieces():
    curve = Additive(0, lam=3).fit(*table()).terms_[0,]
    assert len(curve.pieces().volumes) <= 5 < 15 < len(curve.mesh.points)


def test_terms_are_centred_and_add_up(model):
    X = table()[0]
    parts = model.contributions(X)
    np.testing.assert_allclose(parts.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(model.intercept_ + parts.sum(axis=1), model.predict(X), atol=1e-12)
    np.testing.assert_allclose(np.abs(parts).mean(axis=0), list(model.term_importances_.values()))
    beyond = 1.5 * X
    for (features, f), part in zip(
        model.terms_.items(), model.contributions(beyond).T, strict=True
    ):
        assert isinstance(f, ho.CPWL)
        np.testing.assert_allclose(f(beyond[:, features]), part, atol=1e-9)


def test_a_surface_leaves_to_the_curves_what_they_can_hold():
    X = np.random.default_rng(0).random((400, 2))
    fitted = Additive([(0, 1)], cv=2).fit(X, X[:, 0] * X[:, 1])
    rise = np.diff(fitted.terms_[0,]([0.1, 0.9]))
    assert rise == pytest.approx(0.8 * X[:, 1].mean(), abs=0.01)


def test_is_the_optimum_that_cvxpy_finds(model):
    assert model.solution_.converged
    stated = model.problem_.to_cvxpy()
    assert stated.solve(cp.CLARABEL) == pytest.approx(model.solution_.objective, rel=2e-6)


def test_an_additive_truth_gets_no_pairs():
    X, y = table()
    assert len(Additive().fit(X, y - 2 * X[:, 2] * X[:, 3]).terms_) == 6


def test_a_count_of_pairs():
    pairs = list(Additive(3, cv=2).fit(*table()).terms_)[6:]
    assert len(pairs) == 3
    assert pairs[0] == (2, 3)


def test_a_named_triple_holds_its_pairs_too():
    X, new = np.random.default_rng(0).random((2, 600, 3))
    fitted = Additive([(2, 0, 1)], cv=2).fit(X, X.prod(axis=1))
    assert list(fitted.terms_)[3:] == [(2, 0, 1)]
    assert rms(fitted.predict(new) - new.prod(axis=1)) < 0.01


def test_knots_grow_with_the_detail():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 2))
    wave = np.sin(60 * X[:, 0])
    fitted = Additive(0, cv=2).fit(X, wave + 0.05 * rng.normal(size=1000))
    assert rms(fitted.predict(X) - wave) < 0.035
    assert len(fitted.terms_[0,].values) > 2 * len(fitted.terms_[1,].values)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_units_and_the_order_of_rows_do_not_matter(loss):
    X, y = table(150, 4)
    folds = [(np.arange(100), np.arange(100, 150))]
    plain = Additive(loss=loss, cv=folds).fit(X, y).predict(X)
    moved = X * [1e-8, 1e8, 1, 3] + [0, 0, 1e5, -7]
    flipped = [(149 - train, 149 - test) for train, test in folds]
    fitted = Additive(loss=loss, cv=flipped).fit(moved[::-1], 1e6 * y[::-1] + 1e12)
    np.testing.assert_allclose((fitted.predict(moved) - 1e12) / 1e6, plain, atol=1e-4)


def test_skewed_features():
    rng = np.random.default_rng(0)
    Z, new = rng.normal(size=(2, 600, 3))
    fitted = Additive(0, cv=2).fit(np.exp(3 * Z), np.tanh(Z[:, 0]) + 0.1 * rng.normal(size=600))
    assert rms(fitted.predict(np.exp(3 * new)) - np.tanh(new[:, 0])) < 0.05


def test_weights():
    X, y = table(200, 4)
    weights = np.random.default_rng(1).uniform(0.5, 2, 200)
    weights[:50], y[:50] = 1e-9, 100.0
    first, second = (Additive(cv=2).fit(X, y, k * weights).predict(X) for k in (1e-3, 1e3))
    np.testing.assert_allclose(first, second, atol=1e-5)
    assert rms(first - truth(X)) < 0.2


class Quartic(ho.losses.Loss):
    def expression(self, prediction, y):
        return cp.power(y - prediction, 4)


@pytest.mark.parametrize("loss", ["absolute", "huber:0.2", "epsilon_insensitive:0.05"])
def test_robust_losses_ignore_outliers(loss):
    X, y = table(d=4)
    y[::20] += 1e4
    assert rms(Additive(1, loss=loss, cv=2).fit(X, y).predict(X) - truth(X)) < 0.12


def test_a_quantile():
    X, y = table(600, 4, noise=0.5)
    fitted = Additive(1, loss="quantile:0.9", cv=2).fit(X, y)
    assert np.mean(fitted.predict(X) - truth(X)) == pytest.approx(0.5 * 1.28, abs=0.1)


def test_counts():
    X = table(d=4)[0]
    counts = np.random.default_rng(1).poisson(50 * np.exp(truth(X)))
    fitted = Additive(1, loss="poisson", cv=2).fit(X, counts)
    assert rms(np.log(fitted.predict(X) / 50) - truth(X)) < 0.08


def test_a_custom_loss():
    X, y = table(150, 4)
    fitted = Additive([(2, 3)], loss=Quartic(), cv=2).fit(X, y + 5)
    assert rms(fitted.predict(X) - truth(X) - 5) < 0.15


@pytest.mark.parametrize("extrapolate", ["project", "tangent"])
def test_monotonic_everywhere_with_surfaces(extrapolate):
    rng = np.random.default_rng(0)
    X = rng.random((300, 3))
    signal = X[:, 0] * (X[:, 1] - X[:, 2] + 1)
    y = signal + 0.1 * rng.normal(size=300)
    settings = {"monotonic_cst": [1, 0, -1], "extrapolate": extrapolate, "cv": 2}
    fitted = Additive([(0, 1), (2, 0)], **settings).fit(X, y)
    assert rms(fitted.predict(X) - signal) < 0.04
    start = rng.uniform(-0.5, 1.5, (5000, 3))
    for step in ([0.02, 0, 0], [0, 0, -0.02]):
        assert (fitted.predict(start + step) - fitted.predict(start)).min() >= -1e-13


def test_a_constraint_against_the_data_gives_a_flat_curve():
    fitted = Additive(0, monotonic_cst=[0, 1, 0, 0], cv=2).fit(*table(d=4))
    assert fitted.term_importances_[1,] < 1e-4


def test_beyond_the_range():
    X = np.linspace(0, 1, 30)[:, None]
    for rule, expected in {"project": 3.0, "tangent": 6.0, "nan": np.nan}.items():
        fitted = Additive(extrapolate=rule).fit(X, 3 * X[:, 0])
        np.testing.assert_allclose(fitted.predict([[0.5], [2.0]]), [1.5, expected], atol=0.01)
        np.testing.assert_allclose(fitted.terms_[0,]([2.0]), expected - 1.5, atol=0.01)
        assert fitted.inside_hull([[0.5], [2.0]]).tolist() == [True, False]


def test_constant_and_repeated_columns():
    X, y = table(d=4)
    wide = np.column_stack([X, X[:, 0], np.full(400, 7.0), np.full(400, np.nan)])
    fitted = Additive(1, cv=2).fit(wide, y)
    assert rms(fitted.predict(wide) - truth(X)) < 0.06
    assert fitted.term_importances_[5,] == fitted.term_importances_[6,] == 0
    np.testing.assert_allclose(Additive().fit(X, np.full(400, 3.0)).predict(X), 3.0)


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    days = rng.integers(0, 1000, 400)
    X = pd.DataFrame(
        {
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "colour": rng.choice(["red", "green", "blue"], 400),
            "open": rng.random(400) < 0.5,
            "size": np.where(rng.random(400) < 0.2, np.nan, rng.random(400)),
        }
    )
    signal = days / 500 + 2 * (X.colour == "green") * X.open + X["size"].fillna(3.0)
    return X, signal, Additive(cv=2).fit(X, signal + 0.05 * rng.normal(size=400))


def test_a_frame_of_dates_categories_booleans_and_gaps(frame):
    X, signal, fitted = frame
    assert rms(fitted.predict(X) - signal) < 0.02
    assert ("colour", "open") in fitted.terms_
    parts = fitted.contributions(X)
    np.testing.assert_allclose(parts.mean(axis=0), 0, atol=1e-12)
    for (features, f), part in zip(fitted.terms_.items(), parts.T, strict=True):
        np.testing.assert_allclose(f(X[list(features)]), part, atol=1e-9)
    green, red = fitted.terms_["colour",](["green", "red"])
    assert green - red == pytest.approx(2 * X.open.mean(), abs=0.05)


def test_an_unseen_category_counts_as_the_average_and_is_named(frame):
    X, _, fitted = frame
    with pytest.warns(UserWarning, match="colour.*mauve"):
        parts = fitted.contributions(X.assign(colour="mauve"))
    assert not parts[:, ["colour" in features for features in fitted.terms_]].any()


def test_saving(frame, tmp_path):
    X, _, fitted = frame
    fitted.save(tmp_path / "model.npz")
    loaded = ho.load(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.predict(X), fitted.predict(X))
    assert loaded.term_importances_ == fitted.term_importances_
    assert list(loaded.terms_) == list(fitted.terms_)


def test_folds_go_through_joblib(model):
    with joblib.parallel_config(backend="threading"):
        threaded = Additive(n_jobs=2).fit(*table())
    np.testing.assert_allclose(threaded.solution_.c, model.solution_.c, atol=1e-9)


def test_folds_of_groups_see_what_shuffled_folds_cannot():
    rng = np.random.default_rng(0)
    groups = np.arange(300) // 10
    X, y = rng.random((30, 4))[groups], rng.normal(size=30)[groups] + 0.1 * rng.normal(size=300)
    shuffled, grouped = Additive(0, cv=3), Additive(0, cv=GroupKFold(3))
    assert grouped.fit(X, y, groups=groups).cv_loss_ > 10 * shuffled.fit(X, y).cv_loss_


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interactions": "all"}, '"auto", a count'),
        ({"interactions": -1}, '"auto", a count'),
        ({"interactions": ("day", "size")}, "must list tuples"),
        ({"interactions": [("day", "day")]}, "two or three different"),
        ({"interactions": [("day", "weight")]}, "names 'weight'"),
        ({"monotonic_cst": {"colour": 1}}, "'colour', which holds categories"),
        ({"extrapolate": "nearest"}, "extrapolate"),
        ({"lam": -1}, "lam"),
        ({"loss": ho.losses.Logistic()}, "classification"),
    ],
)
def test_bad_settings(frame, settings, message):
    with pytest.raises(ValueError, match=message):
        Additive(**settings).fit(*frame[:2])
