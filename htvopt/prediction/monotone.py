"""A continuation beyond the data that keeps a monotone function monotone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.function import CPWL
from htvopt.function.outside import trend
from htvopt.prediction.records import Record, require

_FACE_SAMPLES = 101  # points at which the slope on a face of the box is read
_NUDGE = 1e-9  # of the box's width: how far inside the face they lie


@dataclass(frozen=True, eq=False)
class BoxRule(Record):
    """f(P(x)) + a . (x - P(x)), where P clips x to a box that the mesh covers.

    The nearest point of a slanted border slides along it as one feature grows, so f(P(x)) may fall
    although f rises along every axis. Clipping to a box moves one coordinate at a time.
    """

    box: Floats
    """The lower and the upper corner."""
    slopes: Floats
    """The slope a below the box and above it, along each axis."""

    def __post_init__(self) -> None:
        sound = self.box.ndim == 2 and len(self.box) == 2 and self.box.shape == self.slopes.shape
        require(sound and np.isfinite([self.box, self.slopes]).all(), "the box is unsound")

    @classmethod
    def of(cls, function: CPWL, box: Floats, signs: Floats) -> Self:
        """The nearest thing to the function's own rule whose slopes have these signs."""
        slopes = np.zeros(box.shape)
        if function.extrapolate == "linear":
            slopes[:] = trend(function.mesh, function.values)
        elif function.extrapolate == "tangent":
            shares = np.random.default_rng(0).random((_FACE_SAMPLES, box.shape[1]))
            for side, axis in np.ndindex(box.shape):
                on_face = shares.copy()
                on_face[:, axis] = abs(side - _NUDGE)
                gradients = function.gradient(box[0] + on_face * (box[1] - box[0]))
                slopes[side, axis] = np.median(gradients[:, axis])
        return cls(box, np.where(slopes * signs < 0, 0.0, slopes))

    def __call__(self, function: CPWL, X: Floats) -> Floats:
        clipped = X.clip(*self.box)
        beyond = X - clipped
        rise = beyond.clip(max=0) @ self.slopes[0] + beyond.clip(min=0) @ self.slopes[1]
        return function.mesh.interpolate(function.values, clipped, nearest=True) + rise
