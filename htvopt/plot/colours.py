"""Colours that stay distinct under the common kinds of colour blindness."""

import numpy as np
from matplotlib.colors import to_rgb

from htvopt._arrays import Floats

# From Okabe and Ito's palette.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
SERIES = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9")
INK, GREY = "#222222", "#8A8A8A"
HEIGHTS = "viridis"

_BIVARIATE = np.array(
    [
        [to_rgb(colour) for colour in row]
        for row in (
            ("#06306B", "#303030", "#6B3200"),
            ("#3D94E6", "#9A9A9A", "#E08A14"),
            ("#B8E2FF", "#F7F7F7", "#FFE69C"),
        )
    ]
)


def bivariate(pairs: Floats) -> Floats:
    """RGB for pairs in [-1, 1]^2: the first runs from blue to orange, the second dark to light.

    A colour wheel would be the usual choice, but needs red to be told from green.
    """
    hats = np.maximum(1 - np.abs(np.clip(pairs, -1, 1)[..., None] - [-1, 0, 1]), 0)
    mixed = np.einsum("...i,...j,jic->...c", hats[..., 0, :], hats[..., 1, :], _BIVARIATE)
    return np.clip(mixed, 0, 1)
