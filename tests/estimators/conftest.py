import numpy as np
import pytest


@pytest.fixture
def ridge():
    """Noisy samples of a ridge, with features in very different units, and the true function."""

    def truth(X):
        return 50 + 10 * np.abs(X[:, 0] / 1000 - 0.5) + 30 * X[:, 1]

    rng = np.random.default_rng(0)
    X = rng.random((200, 2)) * [1000, 0.1]
    return X, truth(X) + rng.normal(0, 0.3, len(X)), truth
