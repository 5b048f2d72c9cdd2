"""Simplify a surface by local edits, each checked exactly against the original.

Edges collapse, the shortest first, until none can; flips and moves then lower the error, which wins
room for more. What changes nothing goes first, so that true creases stay exact where they can.
"""

from collections.abc import Callable

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.function.simplify import sweeps
from htvopt.function.simplify.fans import Cavity, Draft, EditLimits
from htvopt.function.simplify.overlay import TALLY_SIZE, Original
from htvopt.geometry import Mesh
from htvopt.geometry.frame import Frame

_HASTY, _ALL = 2, 1000  # edges tried at a vertex: first, while most succeed, and then
_ROUNDS = 30  # of flips and moves, at the most
_LEAST_HEIGHT = 1e-8  # of a new triangle, in standard deviations of the points: 100 times flat
_STEEP = 0.99  # the share of the area that is less steep than a new triangle may freely be


def simplify_surface(
    mesh: Mesh, values: Floats, gradients: Floats, tol: float, noise: float
) -> tuple[Mesh, Floats]:
    """A mesh on some of the vertices, and values on it. Differences below `noise` are none."""
    frame = Frame.of(mesh.points)
    original = _original(mesh, values, frame)
    slopes = np.linalg.norm(gradients @ frame.axes, axis=1)
    steep = np.quantile(slopes, _STEEP, weights=mesh.volumes, method="inverted_cdf")
    least_height = max(_LEAST_HEIGHT, 100 * original.slack)

    editor = _Editor(original)
    exact = EditLimits(noise, True, least_height, np.inf, _HASTY)
    editor.coarsen(exact, rounds=0)
    if tol <= noise or editor.vertices < len(values) / 2:
        editor.coarsen(exact._replace(tries=_ALL), _ROUNDS)
    if tol > noise:
        loose = EditLimits(tol, False, least_height, 1.5 * steep + tol, _HASTY)
        editor.coarsen(loose, rounds=2)
        editor.coarsen(loose._replace(tries=_ALL), _ROUNDS)
    corners = editor.draft.corners
    kept, triangles = np.unique(corners[corners >= 0], return_inverse=True)
    simpler = Mesh(mesh.points[kept], triangles.reshape(-1, 3), check=False)
    return simpler, editor.draft.heights[kept]


class _Editor:
    """A draft that starts as the original, and the count of the sweeps made over it."""

    def __init__(self, original: Original) -> None:
        n, size = len(original.xyz), len(original.corners)
        next_corner = np.empty(size, dtype=np.intp)
        next_corner[original.around] = np.roll(original.around, -1)
        next_corner[original.around[original.starts[1:] - 1]] = -1
        self.draft = Draft(
            heights=original.xyz[:, 2].copy(),
            corners=original.corners.copy(),
            first_corner=original.around[original.starts[:-1]],
            next_corner=next_corner,
            first_witness=_unset(size // 3),
            next_witness=_unset(n),
            changed=_unset(n),
        )
        self._cavity = Cavity(
            sizes=_unset(3),
            triangles=_unset(size // 3),
            rim=_unset(size // 3 + 1, 2),
            witnesses=_unset(n),
            ends=_unset(2),
            surplus=np.zeros(n, dtype=np.intp),
            worst=np.empty(2),
            tally=np.empty(TALLY_SIZE),
        )
        self._original, self._sweep = original, 0

    @property
    def vertices(self) -> int:
        return int(np.count_nonzero(self.draft.first_corner >= 0))

    def coarsen(self, limits: EditLimits, rounds: int) -> None:
        """Collapse what the limits allow, and again after each round of flips and moves."""
        self._collapse(limits, since=-1)
        since = -1
        for _ in range(rounds):
            begun = self._sweep + 1
            edits = self._run(sweeps.flip, limits, since)
            if not limits.exact:
                edits += self._run(sweeps.move, limits, since)
            if not edits + self._collapse(limits, since=begun):
                break
            since = begun

    def _collapse(self, limits: EditLimits, since: int) -> int:
        total = 0
        while edits := self._run(sweeps.collapse, limits, since):
            total, since = total + edits, self._sweep
        return total

    def _run(self, sweep: Callable[..., int], limits: EditLimits, since: int) -> int:
        self._sweep += 1
        return sweep(self._original, self.draft, self._cavity, limits, self._sweep, since)


def _original(mesh: Mesh, values: Floats, frame: Frame) -> Original:
    xyz = np.column_stack([frame.whiten(mesh.points), values])
    triangles, neighbours = mesh.simplices.copy(), mesh.neighbours.copy()
    (ax, ay), (bx, by) = ((xyz[triangles[:, k], :2] - xyz[triangles[:, 0], :2]).T for k in (1, 2))
    clockwise = ax * by < ay * bx
    for rows in (triangles, neighbours):
        rows[clockwise] = rows[clockwise, ::-1]
    facing = np.argmax(neighbours[neighbours] == np.arange(len(triangles))[:, None, None], axis=2)
    across = np.where(neighbours < 0, -1, 3 * neighbours + facing)

    triangle, apex = np.nonzero(neighbours < 0)
    tails, heads = triangles[triangle, (apex + 1) % 3], triangles[triangle, (apex + 2) % 3]
    onward = _unset(len(xyz))
    onward[tails] = np.where(np.bincount(tails)[tails] == 1, heads, -2)

    corners = triangles.ravel()
    starts = np.append(0, np.cumsum(np.bincount(corners)))
    slack = 0.5 * np.linalg.norm(np.abs(np.linalg.inv(frame.axes)) @ frame.rounding)
    around = np.argsort(corners, kind="stable")
    return Original(xyz, corners, across.ravel(), starts, around, onward, float(slack))


def _unset(*shape: int) -> Indices:
    return np.full(shape, -1, dtype=np.intp)
