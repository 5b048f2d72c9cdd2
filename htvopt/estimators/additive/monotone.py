"""Linear constraints that make a sum of terms monotonic in a feature, whatever the others are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Indices, Sparse
from htvopt.estimators.additive.basis import TermBasis


class _Steps(NamedTuple):
    """How one term rises along one feature."""

    knots: Floats
    vertices: Indices
    """Their places in c, with a row for each knot."""

    def rises(self, sign: float, n: int) -> Sparse:
        """The rise over each interval, at each vertex of the other features in turn."""
        pick = sparse.eye_array(n, format="csr")
        return sign * (pick[self.vertices[1:].ravel()] - pick[self.vertices[:-1].ravel()])

    def shares(self, edges: Floats) -> Sparse:
        """From rises over its own intervals to rises over those between the finer `edges`."""
        own = np.searchsorted(self.knots, edges[:-1], side="right") - 1
        shares = np.diff(edges) / np.diff(self.knots)[own]
        return sparse.csr_array((shares, (np.arange(len(own)), own)))


class Monotone:
    """The curve must rise by at least as much as the surfaces of its feature can fall together.

    For each interval of each such surface, a helper variable lies below all of its rises there.
    """

    def __init__(self, blocks: Sequence[TermBasis], starts: Indices, signs: Floats) -> None:
        self._signs = signs
        self._steps: dict[int, list[_Steps]] = {}  # for each feature, its curve and its surfaces
        for block, start in zip(blocks, starts, strict=False):
            vertices = start + np.arange(block.size).reshape(block.shape)
            for k, (j, axis) in enumerate(zip(block.key.features, block.axes, strict=True)):
                if signs[j] and not block.key.gaps:
                    along = np.moveaxis(vertices, k, 0).reshape(len(axis.knots), -1)
                    self._steps.setdefault(j, []).append(_Steps(axis.knots, along))
        self._first_helper = int(starts[-1])
        self.n_helpers = sum(len(s.knots) - 1 for each in self._steps.values() for s in each[1:])

    @property
    def rises(self) -> Sparse | None:
        """The matrix whose product with c must not be negative."""
        helper, n, rows = self._first_helper, self._first_helper + self.n_helpers, []
        for j, (curve, *surfaces) in self._steps.items():
            edges = _edges([curve, *surfaces])
            total = curve.shares(edges) @ curve.rises(self._signs[j], n)
            for surface in surfaces:
                count, width = len(surface.knots) - 1, surface.vertices.shape[1]
                least = sparse.eye_array(count, n, k=helper, format="csr")
                rows.append(
                    surface.rises(self._signs[j], n) - least[np.arange(count).repeat(width)]
                )
                total += surface.shares(edges) @ least
                helper += count
            rows.append(total)
        return sparse.vstack(rows, format="csr") if rows else None

    def mended(self, c: Floats) -> Floats:
        """c, with the curves steepened by the trifle that the solver's tolerance left lacking."""
        c = c.copy()
        for j, (curve, *surfaces) in self._steps.items():
            sign, edges = self._signs[j], _edges([curve, *surfaces])
            least = sum(
                steps.shares(edges) @ np.diff(sign * c[steps.vertices], axis=0).min(axis=1)
                for steps in (curve, *surfaces)
            )
            shares, lacking = curve.shares(edges), np.zeros(len(curve.knots))
            np.maximum.at(lacking, shares.indices + 1, -least / shares.data)
            c[curve.vertices[:, 0]] += sign * np.cumsum(lacking)
        return c


def _edges(terms: Sequence[_Steps]) -> Floats:
    return np.unique(np.concatenate([steps.knots for steps in terms]))
