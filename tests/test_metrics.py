import numpy as np
import pytest

import htvopt as ho


@pytest.mark.parametrize("dim", [1, 2, 4])
def test_an_affine_model_has_no_htv_and_is_fully_sparse(dim):
    def plane(X):
        return X @ np.arange(1.0, dim + 1) + 3

    assert ho.metrics.htv_estimate(plane, dim, n_points=200) < 1e-8
    assert ho.metrics.sparsity(plane, dim, n_points=200) == 100


def test_in_one_dimension_the_estimate_is_the_variation_of_the_slope():
    def bumps(X):
        return np.abs(X - 0.5) - 3 * np.abs(X + 0.5)

    assert ho.metrics.htv_estimate(bumps, 1) == pytest.approx(2 + 6)
    # Each kink falls between two of the 1,000 points, and so bends the 2 rows beside it.
    assert ho.metrics.sparsity(bumps, 1, eps=1e-6) == pytest.approx(100 * (1 - 4 / 998))


def test_the_grid_depends_on_the_seed_alone_and_survives_a_careless_model():
    def careless(X):
        X **= 2
        return X.sum(axis=1)

    first, again, other = (ho.metrics.htv_estimate(careless, 2, seed=seed) for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("predict", "message"),
    [(None, "function"), (lambda X: X, "one-dimensional"), (lambda X: X[:, 0] * np.nan, "NaN")],
)
def test_bad_predictions_are_refused(predict, message):
    with pytest.raises(ValueError, match=message):
        ho.metrics.sparsity(predict, 2)
