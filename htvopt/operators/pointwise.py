"""Forward maps that read a function, or its slope, at points."""

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, Sparse, as_points, sparse_rows
from htvopt.geometry.mesh import Mesh, check_mesh


def sample(mesh: Mesh, X: ArrayLike) -> Sparse:
    """The matrix H with (H c)_m = f(x_m); row m holds the barycentric coordinates of x_m.

    >>> import htvopt as ho
    >>> ho.operators.sample(ho.Mesh([0.0, 1.0, 3.0]), [0.25, 3.0]).toarray()
    array([[0.75, 0.25, 0.  ],
           [0.  , 0.  , 1.  ]])
    """
    check_mesh(mesh)
    simplex, weights = locate_inside(mesh, as_points(X, "X", mesh.dim), "X")
    return sparse_rows(mesh.simplices[simplex], weights, len(mesh.points))


def derivative(mesh: Mesh, X: ArrayLike, direction: ArrayLike) -> Sparse:
    """The matrix H with (H c)_m = direction_m . gradient f(x_m).

    `direction` is one vector, or one for each point, and is not normalised. On a crease, the
    derivative is taken on the side that `direction` points to, if the mesh goes on there.

    >>> import htvopt as ho
    >>> ho.operators.derivative(ho.Mesh([0.0, 1.0, 3.0]), [2.0], [1.0]).toarray()
    array([[ 0. , -0.5,  0.5]])
    """
    check_mesh(mesh)
    points = as_points(X, "X", mesh.dim)
    directions = as_points(direction, "direction", mesh.dim)
    if len(directions) not in (1, len(points)):
        raise ValueError(
            f"direction must be one vector, or one for each of the {len(points)} points, "
            f"but has {len(directions)} rows."
        )
    if not directions.any(axis=1).all():
        raise ValueError("direction must not be the zero vector.")
    directions = np.broadcast_to(directions, points.shape)
    simplex, weights = locate_inside(mesh, points, "X")
    gradients = mesh.hat_gradients
    rates = np.einsum("mik,mk->mi", gradients[simplex], directions)

    crease = np.flatnonzero(weights.min(axis=1) < 1e-9)
    step = 1e-7 / np.abs(rates[crease]).max(axis=1, keepdims=True)
    ahead = mesh.locate(points[crease] + step * directions[crease])[0]
    crease, ahead = crease[ahead >= 0], ahead[ahead >= 0]
    simplex[crease] = ahead
    rates[crease] = np.einsum("mik,mk->mi", gradients[ahead], directions[crease])
    return sparse_rows(mesh.simplices[simplex], rates, len(mesh.points))


def gradient(mesh: Mesh) -> Sparse:
    """The matrix G for which `(G @ c).reshape(-1, d)` is the gradient in each simplex.

    >>> import htvopt as ho
    >>> ho.operators.gradient(ho.Mesh([[0, 0], [1, 0], [0, 2]])) @ [0.0, 3.0, 1.0]
    array([3. , 0.5])
    """
    check_mesh(mesh)
    entries = mesh.hat_gradients.transpose(0, 2, 1).reshape(-1, mesh.dim + 1)
    return sparse_rows(np.repeat(mesh.simplices, mesh.dim, axis=0), entries, len(mesh.points))


def locate_inside(mesh: Mesh, points: Floats, name: str) -> tuple[Indices, Floats]:
    simplex, weights = mesh.locate(points)
    outside = np.flatnonzero(simplex < 0)
    if len(outside):
        raise ValueError(
            f"{name} has {len(outside):,} of {len(points):,} points outside the mesh, first "
            f"{points[outside[0]].tolist()}. Use a mesh that covers them, or move them onto its "
            "boundary with mesh.project."
        )
    return simplex, weights
