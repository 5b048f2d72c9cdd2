"""Projection onto a mesh's convex hull, stated as a quadratic programme."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import as_points
from htvopt.geometry.mesh import Mesh, check_mesh

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


def hull_projection(mesh: Mesh, X: ArrayLike) -> "cp.Problem":
    """The QP that `Mesh.project` solves natively on a convex mesh, with V the hull's vertices:

        minimise ||P - X||^2   subject to   P = W V,  W >= 0,  W 1 = 1.

    P is the variable "projection", of X's shape, and W is the variable "weights".

    >>> import htvopt as ho
    >>> square = ho.Mesh.regular([0, 0], [1, 1], (3, 3))
    >>> qp = ho.hull_projection(square, [[2.0, 0.25]])
    >>> _ = qp.solve(solver="CLARABEL")
    >>> qp.var_dict["projection"].value.round(4)
    array([[1.  , 0.25]])
    """
    check_mesh(mesh)
    targets = as_points(X, "X", mesh.dim)
    if len(targets) == 0:
        raise ValueError("X is empty; pass at least one point to project.")
    corners = mesh.points[mesh.hull_vertices]
    centre = corners.mean(axis=0)  # far from the origin, W 1 = 1 alone would decide the accuracy
    projection = cp.Variable(np.shape(X), name="projection")
    weights = cp.Variable((len(targets), len(corners)), name="weights", nonneg=True)
    rows = cp.reshape(projection, targets.shape, order="C")
    inside = rows - np.broadcast_to(centre, targets.shape) == weights @ (corners - centre)
    return cp.Problem(
        cp.Minimize(cp.sum_squares(rows - targets)), [inside, cp.sum(weights, axis=1) == 1]
    )
