"""The same function on fewer vertices, to within a tolerance that holds everywhere."""

import numpy as np

from htvopt._arrays import Floats
from htvopt.function.regions import rounding
from htvopt.function.simplify.curves import simplify_curve
from htvopt.function.simplify.surfaces import simplify_surface
from htvopt.geometry import Mesh

__all__ = ["simplified"]

_NEGLIGIBLE = 1e-13  # of the range: rounding on the steepest pieces, which a mean slope misses
_TINY = 1e-300  # stands in for the noise of the zero function, as it is divided by


def simplified(mesh: Mesh, values: Floats, gradients: Floats, tol: float) -> tuple[Mesh, Floats]:
    """The mesh and the values of `CPWL.simplify`."""
    if mesh.dim > 2:
        raise ValueError(
            f"simplify works in d = 1 and 2, but the mesh has d = {mesh.dim}. For a smaller model "
            "there, fit on a coarser grid, as in HTVRegressor(grid=500), or fit a sum of curves "
            "and surfaces with HTVAdditiveRegressor. pieces() works in any d."
        )
    noise = max(rounding(mesh, values, gradients), _NEGLIGIBLE * np.ptp(values), _TINY)
    room = tol - 2 * noise  # so that the bound survives the rounding in whoever checks it
    if mesh.dim == 1:
        return simplify_curve(mesh, values, room, noise)
    return simplify_surface(mesh, values, gradients, room, noise)
