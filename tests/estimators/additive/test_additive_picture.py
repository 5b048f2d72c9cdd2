import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import htvopt as ho


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "depth": rng.uniform(100, 500, 300),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 99, 300), "D"),
            "site": rng.choice([f"site {k}" for k in range(28)], 300),
            "wet": rng.random(300) < 0.5,
        }
    )
    return X, X.depth + 40 * X.wet + rng.normal(size=300)


@pytest.fixture(scope="module")
def model(table):
    pairs = [("depth", "day"), ("site", "wet"), ("depth", "day", "wet")]
    return ho.HTVAdditiveRegressor(pairs, cv=2).fit(*table)


def test_every_term_is_drawn_in_the_users_units(model):
    figure = ho.plot.terms(model, figure=Figure())
    assert len(figure.axes) == len(model.terms_)
    assert [ax.get_xlabel() for ax in figure.axes[:2]] == ["depth", "wet"]
    x, y = figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, model.terms_["depth",](x), atol=1e-9)
    site = next(ax for ax in figure.axes if ax.get_xlabel() == "site")
    assert len(site.get_xticklabels()) == 28


@pytest.mark.parametrize("same", [True, False])
def test_the_vertical_scale(model, same):
    first, second = ho.plot.terms(model, most=2, same_scale=same, figure=Figure()).axes
    assert (first.get_ylim() == second.get_ylim()) == same


def test_each_class_has_a_curve(table):
    X = table[0][["depth"]]
    model = ho.HTVAdditiveClassifier(cv=2).fit(X, np.digitize(X.depth, [200, 400]))
    figure = ho.plot.terms(model, figure=Figure())
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["0", "1", "2"]
    x, y = figure.axes[0].lines[2].get_data()
    np.testing.assert_allclose(y, model.terms_["depth",](x)[:, 2], atol=1e-9)


def test_another_model_is_refused():
    with pytest.raises(ValueError, match="fitted HTVAdditiveRegressor"):
        ho.plot.terms(ho.HTVRegressor())
