"""The position, shape and precision of a point set, against which "thin" is measured."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats

# Thickness, in standard deviations of the point set, below which a shape counts as flat.
FLAT = 1e-10
_SLACK = 1e-13  # of the extent: what the rounding of a short computation can add up to


class Frame(NamedTuple):
    """`points = centre + white @ axes.T`, where `white` has unit covariance."""

    centre: Floats
    axes: Floats
    lower: Floats
    extent: Floats
    rounding: Floats  # how far float64 arithmetic may have moved each coordinate

    @classmethod
    def of(cls, points: Floats) -> "Frame":
        """The frame of a point set, which must span all d dimensions."""
        n, dim = points.shape
        columns = np.asfortranarray(points)  # many times faster to reduce
        lower, upper = columns.min(axis=0), columns.max(axis=0)
        centre = lower + (columns - lower).mean(axis=0)
        rounding = 8 * np.finfo(float).eps * np.maximum(-lower, upper)
        spread = np.where(upper > lower, upper - lower, 1.0)
        triangle = np.linalg.qr((columns - centre) / spread, mode="r")
        _, singular, directions = np.linalg.svd(triangle)
        deviations = singular / np.sqrt(n)
        noise = np.abs(directions) @ (rounding / spread)
        rank = int(np.sum(deviations > np.maximum(noise, FLAT)))
        if rank < dim:
            raise ValueError(
                f"points lie in a lower-dimensional affine subspace ({rank} of {dim} dimensions), "
                "so no simplex among them has volume. Drop the constant or collinear coordinates, "
                "or use HTVRegressor, which does so itself."
            )
        axes = np.ascontiguousarray(spread[:, None] * directions.T * deviations)
        return cls(centre, axes, lower, spread, rounding)

    @property
    def middle(self) -> Floats:
        return self.lower + self.extent / 2

    @property
    def slack(self) -> Floats:
        """How far outside a boundary, along each axis, a point still counts as on it."""
        return self.rounding + _SLACK * self.extent

    def whiten(self, points: Floats) -> Floats:
        return (points - self.centre) @ np.linalg.inv(self.axes).T
