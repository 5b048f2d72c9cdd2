"""Known functions on the unit square, and the meshes that the problems recover them on."""

import numpy as np

import htvopt as ho
from htvopt._arrays import Floats


def pyramid(X: Floats) -> Floats:
    """Four planes that rise from a flat floor to height 1 at the centre."""
    return np.maximum(1 - np.abs(X - 0.5).sum(axis=1) / 0.45, 0.0)


def hill_and_hollow(X: Floats) -> Floats:
    """A smooth hill of height about 1, beside a hollow of depth about 0.7."""

    def bump(centre: tuple[float, float], width: float) -> Floats:
        return np.exp(-np.sum((X - centre) ** 2, axis=1) / (2 * width**2))

    return bump((0.32, 0.62), 0.16) - 0.7 * bump((0.72, 0.3), 0.14)


def square_grid(vertices: float) -> ho.Mesh:
    """A regular mesh of the unit square with about this many vertices."""
    side = max(round(vertices**0.5), 3)
    return ho.Mesh.regular([0, 0], [1, 1], (side, side))
