"""The paper's two measures of complexity, for any model.

A model is sampled at the vertices of a random triangulation, whose coordinates are standard
normal, so `predict` should take standardised features. Values compare only for the same `dim`,
`n_points` and `seed`.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from htvopt import operators
from htvopt._arrays import Floats, Sparse, as_count, as_floats, as_nonnegative, as_vector
from htvopt.geometry import Mesh

__all__ = ["htv_estimate", "sparsity"]


def htv_estimate(
    predict: Callable[[Floats], ArrayLike], dim: int, *, n_points: int = 1000, seed: int = 0
) -> float:
    """||L c||_1, with c the predictions at the vertices of the random triangulation.

    >>> import htvopt as ho
    >>> round(ho.metrics.htv_estimate(lambda X: abs(X[:, 0]), dim=1), 6)
    2.0
    """
    return float(np.abs(_creases(predict, dim, n_points, seed)).sum())


def sparsity(
    predict: Callable[[Floats], ArrayLike],
    dim: int,
    *,
    eps: float = 0.1,
    n_points: int = 1000,
    seed: int = 0,
) -> float:
    """The percentage of neighbouring simplices that are nearly coplanar: |L c| <= eps.

    >>> import htvopt as ho
    >>> ho.metrics.sparsity(lambda X: X @ [1.0, 2.0], dim=2)
    100.0
    """
    eps = as_nonnegative(eps, "eps")
    return float(100 * np.mean(np.abs(_creases(predict, dim, n_points, seed)) <= eps))


def _creases(predict: Callable[[Floats], ArrayLike], dim: int, n_points: int, seed: int) -> Floats:
    if not callable(predict):
        raise ValueError("predict must be a function of an (n, dim) array, such as model.predict.")
    dim = as_count(dim, "dim")
    points, L = _random_grid(
        dim, as_count(n_points, "n_points", dim + 2), as_count(seed, "seed", 0)
    )
    values = as_floats(predict(points.copy()), "the prediction").squeeze()
    return L @ as_vector(values, "the prediction", len(points), "point")


@lru_cache(maxsize=1)
def _random_grid(dim: int, n_points: int, seed: int) -> tuple[Floats, Sparse]:
    points = np.random.default_rng(seed).standard_normal((n_points, dim))
    return points, operators.htv(Mesh(points))
