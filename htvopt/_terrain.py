"""Real terrain with no download: the Jacksboro fault elevation model in matplotlib's sample data.

Positions are kilometres east and north of the model's south-west corner, and heights are metres.
The model covers about 30 km by 32 km of Tennessee, with a height every 75 m by 93 m.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib import cbook
from numpy.typing import NDArray
from scipy.interpolate import RegularGridInterpolator

_KM_PER_DEGREE = 111.2
_CENTRE_KM = np.array([17.0, 9.0])  # a ridge that falls to a plain


class Survey(NamedTuple):
    """Random samples of the terrain, and further points to score a fit on."""

    X: NDArray[np.float64]
    """The positions of the samples, in km."""
    y: NDArray[np.float64]
    """Their heights with noise, in metres."""
    truth: NDArray[np.float64]
    """Their heights without noise."""
    X_test: NDArray[np.float64]
    """Held-out positions in the same square. A few may lie outside the hull of X."""
    y_test: NDArray[np.float64]
    """Their heights without noise."""


def survey(
    size: int, *, held_out: int = 0, noise: float = 20.0, side: float = 4.0, seed: int = 0
) -> Survey:
    """Sample a square of the terrain uniformly at random.

    Args:
        size: The number of noisy samples.
        held_out: The number of noiseless test points. It does not affect the samples.
        noise: The standard deviation of the Gaussian noise, in metres.
        side: The side of the square, in km; at most 18.
        seed: The seed of the positions and the noise.

    >>> samples = survey(100, held_out=20)
    >>> samples.X.shape, samples.y_test.shape
    ((100, 2), (20,))
    """
    widest = 2 * _CENTRE_KM.min()
    if not 0 < side <= widest:
        raise ValueError(f"side must be above 0 and at most {widest:g} km, not {side!r}.")
    rng, height = np.random.default_rng(seed), elevation()
    lower, upper = _CENTRE_KM - side / 2, _CENTRE_KM + side / 2
    X = rng.uniform(lower, upper, (size, 2))
    truth = height(X)
    y = truth + rng.normal(0.0, noise, size)
    X_test = rng.uniform(lower, upper, (held_out, 2))
    return Survey(X, y, truth, X_test, height(X_test))


@cache
def elevation() -> RegularGridInterpolator:
    """The height in metres at rows of (km east, km north), bilinear between the model's nodes."""
    with np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as model:
        heights = model["elevation"][::-1].T.astype(float)  # the file's rows run north to south
        latitude = np.radians((model["ymin"] + model["ymax"]) / 2)
        east = np.arange(heights.shape[0]) * model["dx"] * _KM_PER_DEGREE * np.cos(latitude)
        north = np.arange(heights.shape[1]) * model["dy"] * _KM_PER_DEGREE
    return RegularGridInterpolator((east, north), heights)
