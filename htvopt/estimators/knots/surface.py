"""A triangulated surface under search, and what one pass over the data says about it."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from htvopt._arrays import Floats, Indices
from htvopt._jit import jit
from htvopt.estimators.knots.objective import LeastSquares
from htvopt.geometry.simplices import match_facets

INTERIOR = -1
# No triangle may have a lower `roundness` or, in standard deviations of X, a smaller area.
LEAST_ROUNDNESS, LEAST_AREA = 1e-3, 1e-9
_FEW_VERTICES = 40  # up to here, ordering the vertices takes longer than it saves
_ON_EDGE = 1e-9  # a barycentric coordinate that rounding may have made negative


class Topology:
    """Anticlockwise triangles that tile a convex polygon, whose corners are the first vertices.

    Half-edge 3 t + i is the edge of triangle t that is opposite its vertex i.

    Attributes:
        sides: For each vertex, the polygon's side that it lies on or begins, or INTERIOR.
        tangents: The unit vector along each side.
        slides: The unit vector along which each corner may move; usually 0.
        twins: For each half-edge, the same edge from the other side, or -1 on the border.
        edges: One half-edge of each interior edge.
    """

    def __init__(
        self, triangles: Indices, sides: Indices, tangents: Floats, slides: Floats
    ) -> None:
        self.triangles, self.sides, self.tangents, self.slides = triangles, sides, tangents, slides
        self.twins = match_facets(triangles).ravel()
        self.edges = np.flatnonzero(self.twins > np.arange(len(self.twins)))
        self.tails = triangles[:, [1, 2, 0]].ravel()
        self.heads = triangles[:, [2, 0, 1]].ravel()

    @classmethod
    def on(cls, corners: Floats, triangles: Indices, sides: Indices) -> Self:
        """The topology on a polygon that stands still."""
        edges = np.roll(corners, -1, axis=0) - corners
        tangents = edges / np.linalg.norm(edges, axis=1, keepdims=True)
        return cls(triangles, sides, tangents, np.zeros_like(corners))

    @property
    def n_corners(self) -> int:
        return len(self.tangents)

    @property
    def parameters(self) -> int:
        """A value for each vertex, and a coordinate for each way in which it can move."""
        return 2 * len(self.sides) + int(np.sum(self.sides == INTERIOR)) - self.n_corners

    @cached_property
    def stencils(self) -> Indices:
        """For each interior edge: its tail, its head, and the vertices to its left and right."""
        edges, apexes = self.edges, self.triangles.ravel()
        ends = self.tails[edges], self.heads[edges]
        return np.column_stack([*ends, apexes[edges], apexes[self.twins[edges]]])

    @cached_property
    def freedom(self) -> Floats:
        """For each vertex, the projector on the directions in which it may move."""
        along = self.tangents[self.sides]
        along[: self.n_corners] = self.slides
        projectors = along[:, :, None] * along[:, None, :]
        projectors[self.sides == INTERIOR] = np.eye(2)
        return projectors

    @cached_property
    def ranks(self) -> Indices:
        """A place for each vertex, in an order that keeps the members of each stencil close."""
        n = len(self.sides)
        if n <= _FEW_VERTICES:
            return np.arange(n)
        left, right = self.stencils[:, 2:].T
        tails = np.concatenate([self.tails, self.heads, left, right])
        heads = np.concatenate([self.heads, self.tails, right, left])
        graph = sparse.csr_array((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(n, n))
        return np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))


class Surface:
    """A function on a topology, and its residuals r from a least-squares problem at the rows X.

    Attributes:
        vertices: Rows of (x, y, value).
        hats: The gradient of each triangle's three barycentric coordinates b.
        slopes: The gradient of the function in each triangle.
        roundness: Of each triangle; see `roundness`.
        homes: The triangle of each row of X.
        predictions: The function at each row of X.
        masses: The sum of w b b' over the rows in each triangle.
        pulls: The sum of w r b, likewise.
        squares: The sum of w r^2, likewise.
    """

    def __init__(self, topology: Topology, vertices: Floats, X: Floats, data: LeastSquares) -> None:
        self.topology, self.vertices, self.X, self.data = topology, vertices, X, data
        triangles = topology.triangles
        self.hats, self.slopes, self.roundness = measure(vertices, triangles)
        self.homes, self.predictions, self.masses, self.pulls, self.squares = _survey(
            vertices, triangles, topology.twins, self.hats, X, *data
        )

    @property
    def size(self) -> int:
        return len(self.vertices)

    @property
    def corners(self) -> Floats:
        return self.vertices[: self.topology.n_corners, :2]

    def moved(self, vertices: Floats) -> "Surface":
        return Surface(self.topology, vertices, self.X, self.data)

    @cached_property
    def overshoots(self) -> Floats:
        """How far each vertex lies above the predictions at all rows, or below them."""
        values = self.vertices[:, 2]
        return values - values.clip(self.predictions.min(), self.predictions.max())

    @cached_property
    def normals(self) -> Floats:
        """For each interior edge, the normal to its right, as long as the edge."""
        ends = self.vertices[self.topology.stencils[:, :2]]
        return (ends[:, 1] - ends[:, 0])[:, 1::-1] * (1.0, -1.0)

    @cached_property
    def creases(self) -> Floats:
        """L c: each interior edge's length times the jump in slope across it."""
        edges, twins = self.topology.edges, self.topology.twins
        jumps = self.slopes[twins[edges] // 3] - self.slopes[edges // 3]
        return np.einsum("ek,ek->e", jumps, self.normals)


def onto_sides(points: Floats, sides: Indices, corners: Floats) -> Floats:
    """The points, with those of the border at the same fractions of the sides of these corners."""
    border, placed = np.flatnonzero(sides != INTERIOR), points.copy()
    tails = sides[border]
    heads = (tails + 1) % len(corners)
    along, side = points[border] - points[tails], points[heads] - points[tails]
    fractions = np.sum(along * side, axis=1) / np.sum(side * side, axis=1)
    placed[border] = corners[tails] + fractions[:, None] * (corners[heads] - corners[tails])
    return placed


@jit(error_model="numpy")
def measure(vertices: Floats, triangles: Indices) -> tuple[Floats, Floats, Floats]:
    """The triangles' barycentric gradients, slopes and roundness.

    Roundness is the area over the sum of the squared sides, scaled to be 1 if they are equal. It
    is 0 for a triangle that is overturned or too small.
    """
    n = len(triangles)
    hats, slopes, roundness = np.empty((n, 3, 2)), np.zeros((n, 2)), np.zeros(n)
    for t in range(n):
        squares = 0.0
        for i in range(3):
            tail, head = triangles[t, (i + 1) % 3], triangles[t, (i + 2) % 3]
            hats[t, i, 0] = vertices[tail, 1] - vertices[head, 1]
            hats[t, i, 1] = vertices[head, 0] - vertices[tail, 0]
            squares += hats[t, i, 0] ** 2 + hats[t, i, 1] ** 2
        doubled = hats[t, 0, 0] * hats[t, 1, 1] - hats[t, 0, 1] * hats[t, 1, 0]
        if doubled > 2 * LEAST_AREA:
            roundness[t] = np.sqrt(12.0) * doubled / squares
        for i in range(3):
            rise = vertices[triangles[t, i], 2] - vertices[triangles[t, 0], 2]
            for k in range(2):
                hats[t, i, k] /= doubled
                slopes[t, k] += hats[t, i, k] * rise
    return hats, slopes, roundness


@jit
def _survey(
    vertices: Floats,
    triangles: Indices,
    twins: Indices,
    hats: Floats,
    X: Floats,
    targets: Floats,
    weights: Floats,
) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    """Each row is found by walking from the one before, so near rows should be neighbours.

    The walk tries the edges in a pseudo-random order, without which it can go round in a circle
    on a mesh that is not Delaunay (Devillers, Pion and Teillaud, 2002).
    """
    n = len(triangles)
    homes, predictions = np.empty(len(X), dtype=np.intp), np.empty(len(X))
    masses, pulls, squares = np.zeros((n, 3, 3)), np.zeros((n, 3)), np.zeros(n)
    t, state = 0, 1
    for row in range(len(X)):
        for _ in range(100 * n):
            origin = triangles[t, 0]
            dx, dy = X[row, 0] - vertices[origin, 0], X[row, 1] - vertices[origin, 1]
            b1 = hats[t, 1, 0] * dx + hats[t, 1, 1] * dy
            b2 = hats[t, 2, 0] * dx + hats[t, 2, 1] * dy
            b = (1.0 - b1 - b2, b1, b2)
            if min(b[0], b1, b2) >= -_ON_EDGE:
                break
            state, beyond = state * 75 % 65537, -1
            for turn in range(3):
                i = (state + turn) % 3
                if b[i] < -_ON_EDGE and twins[3 * t + i] >= 0:
                    beyond = twins[3 * t + i] // 3
            if beyond < 0:
                break
            t = beyond
        value = 0.0
        for i in range(3):
            value += b[i] * vertices[triangles[t, i], 2]
        homes[row], predictions[row] = t, value
        weight, residual = weights[row], targets[row] - value
        squares[t] += weight * residual**2
        for i in range(3):
            pulls[t, i] += weight * residual * b[i]
            for j in range(3):
                masses[t, i, j] += weight * b[i] * b[j]
    return homes, predictions, masses, pulls, squares
