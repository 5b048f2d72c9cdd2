"""The matrices of one term. Side by side, those of all terms make one generalized LASSO."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, lru_cache, reduce
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htvopt import operators
from htvopt._arrays import Floats, Mask, Sparse
from htvopt.estimators.additive.axes import Axis
from htvopt.prediction.additive import index_mesh, index_points

_STRAIGHT = 1e-11  # of the greatest roughness: what rounding leaves of none


class Key(NamedTuple):
    features: tuple[int, ...]
    gaps: bool = False
    """Whether this is the two-level term that says if its feature is missing."""


class Modes(NamedTuple):
    """A basis for a term's vertex values, in which both its penalties are sums of squares."""

    shapes: Floats
    """A column for each mode. All have size 1 and mean 0."""
    roughness: Floats
    """The integral of each mode's squared second derivative, over the least that is not zero."""
    multipliers: Floats
    """The squared gradient of a quadratic penalty on `roughness` at each mode's creases."""


class TermBasis:
    """A term on the grid of its axes. It holds nothing that a term of fewer features could hold.

    `others` are the feature sets of the model's other terms. A triple keeps what belongs to two
    of its features, unless they have a term of their own.
    """

    def __init__(
        self, key: Key, axes: Sequence[Axis], level: int, others: Collection[frozenset[int]] = ()
    ) -> None:
        self.key, self.axes, self.level = key, axes, level
        self.shape = tuple(len(axis.knots) for axis in axes)
        self.size = int(np.prod(self.shape))
        varying = np.subtract(self.shape, 1) > np.indices(self.shape).reshape(len(axes), -1).T
        self.own: Mask = np.asarray(varying.all(axis=1))
        """Which rows of `contrasts` measure the term. The others are held at zero."""
        for pattern in product((False, True), repeat=len(axes)):
            if sum(pattern) > 1 and frozenset(compress(key.features, pattern)) not in others:
                self.own |= (varying == pattern).all(axis=1)

    def sample(self, X: Floats) -> Sparse:
        """The forward map H. Rows in which a feature is missing are zero."""
        points = X[:, self.key.features]
        if self.key.gaps:
            points = np.isnan(points).astype(np.float64)
        present = ~np.isnan(points).any(axis=1, keepdims=True)
        where = index_points([axis.knots for axis in self.axes], np.where(present, points, 0.0))
        H = operators.sample(index_mesh(self.shape), where)
        H.data *= np.repeat(present, np.diff(H.indptr))
        H.eliminate_zeros()
        H.indices, H.indptr = H.indices.astype(np.int32), H.indptr.astype(np.int32)
        return H

    @property
    def contrasts(self) -> Sparse:
        """The rows that measure the term's size, and those that take its means."""
        return sparse.csr_array(_kron(axis.contrasts for axis in self.axes))

    @cached_property
    def creases(self) -> Floats:
        """The matrix L: the HTV along the features that can bend, at each level of the others."""
        bending = [k for k, axis in enumerate(self.axes) if axis.bends]
        if not bending:
            return np.zeros((0, self.size))
        if len(bending) == 1:
            L = self.axes[bending[0]].creases
        else:
            L = _grid_creases(tuple(self.shape[k] for k in bending))
        vertices = np.moveaxis(
            np.arange(self.size).reshape(self.shape), bending, range(len(bending))
        )
        return _kron([L, np.eye(self.size // L.shape[1])])[:, np.argsort(vertices.ravel())]

    @cached_property
    def modes(self) -> Modes:
        basis = _kron(axis.basis for axis in self.axes)[:, self.own]
        if not len(self.creases):
            return Modes(basis, *np.zeros((2, basis.shape[1])))
        # A crease, spread over the width that it stands for, is a second derivative.
        widths = np.full(len(self.creases), 1 / len(self.creases))
        if len(self.axes) == 1 and (distances := self.axes[0].distances) is not None:
            widths = (distances[2:] - distances[:-2]) / 2
        bends = self.creases @ basis / widths[:, None]
        energies, rotation = np.linalg.eigh(bends.T @ (widths[:, None] * bends))
        energies[energies <= _STRAIGHT * energies[-1]] = 0.0
        least = energies[energies > 0].min(initial=np.inf)
        return Modes(basis @ rotation, energies / least, energies / least**2 / widths.sum())


def forward_map(maps: Sequence[Sparse], n_rows: int) -> Sparse:
    """The column of the intercept, and then the terms' maps."""
    # sparse.hstack would need twice the memory of the result.
    maps = [sparse.csr_array(np.ones((n_rows, 1))), *maps]
    starts = reduce(np.add, [H.indptr for H in maps])
    values, columns = np.empty(starts[-1]), np.empty(starts[-1], np.int32)
    free, width = starts[:-1].copy(), 0
    for H in maps:
        counts = np.diff(H.indptr)
        places = np.arange(H.nnz) + np.repeat(free - H.indptr[:-1], counts)
        values[places], columns[places] = H.data, H.indices + width
        free, width = free + counts, width + H.shape[1]
    return sparse.csr_array((values, columns, starts), shape=(n_rows, width))


def _kron(factors: Iterable[Floats]) -> Floats:
    return reduce(np.kron, factors)  # type: ignore[arg-type]


@lru_cache(maxsize=16)
def _grid_creases(shape: tuple[int, ...]) -> Floats:
    return operators.htv(index_mesh(shape)).toarray()
