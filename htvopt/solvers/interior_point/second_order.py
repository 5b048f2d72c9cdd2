"""Second-order cones, s = (t, u) with |u| <= t and z = (bound, -p), one for each group of rows.

A norm fixes t at its weight, and a ball fixes the bound at its radius. Either way D has one value
along a direction of the group, and another across it. The factorisation takes only a diagonal D, so
the matrix has a further row a + b for each pair of rows in a group, as
a b' + b a' = (a + b)(a + b)' - a a' - b b'.

Arrays have a column for each group, and the first row of an s or a z is its head.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, scale_rows
from htvopt.solvers.interior_point.cones import Cone, Scaling, into_band
from htvopt.terms.norms import GroupNorm
from htvopt.terms.sets import L2Balls


class SecondOrder(Cone):
    def __init__(self, term: GroupNorm | L2Balls) -> None:
        self.size, self.is_constraint = term.size, isinstance(term, L2Balls)
        count = len(term.rows) // term.size
        heads = np.full(count, term.radius) if isinstance(term, L2Balls) else term.weights
        groups = np.flatnonzero(heads)
        self.heads, self.degree = heads[groups], len(groups)
        self.rows = (term.size * groups + np.arange(term.size)[:, None]).ravel()
        self._own_norms = term.rows.norms[self.rows].reshape(term.size, -1)
        self._first, self._second = np.triu_indices(term.size, 1)
        pairs = np.eye(term.size)[self._first] + np.eye(term.size)[self._second]
        self._members = sparse.csr_array(pairs.T)
        # Rows are paired at norm 1, lest a long one round a short one away.
        A, of_groups = term.rows.A[self.rows], sparse.kron(pairs, sparse.eye_array(len(groups)))
        sums = sparse.csr_array(of_groups) @ scale_rows(A, 1 / self._own_norms.ravel())
        self.A = sparse.vstack([A, sums], format="csr")
        self.norms = np.append(term.norms[self.rows], np.ones(sums.shape[0]))

    def first_weights(self, reach: Floats) -> Floats:
        return self.padded(self.heads / self.grouped(reach) * (not self.is_constraint))

    def energy(self, p: Floats, stiffness: float) -> float:
        lengths = _length(self.grouped(p))
        if not self.is_constraint:
            return float(np.sum(self.heads * lengths))
        excess = np.maximum(lengths - self.heads, 0.0) / self.grouped(self.norms)[0]
        return stiffness * float(np.sum(excess**2))

    def start(self, p: Floats, u: Floats, mu: float) -> tuple[Floats, Floats, Floats]:
        p, u = self.grouped(p), self.grouped(u)
        if self.is_constraint:
            z = np.vstack([np.maximum(self.heads, _length(p)), np.zeros(p.shape)])
            s = mu * _inverse(z)
        else:
            s = np.vstack([self.heads, u / np.maximum(2 * _length(u) / self.heads, 1.0)])
            z = mu * _inverse(s) + np.vstack([_length(p), -p])
        return self.padded(s[1:]), s, z

    def scaling(self, s: Floats, z: Floats, p: Floats, damping: Floats) -> Scaling:
        return _NesterovTodd(self, s, z, self.grouped(p), self.grouped(damping)[0])

    def fold(self, u: Floats) -> Floats:
        of_pairs = u[len(self.rows) :].reshape(len(self._first), self.degree)
        return (self.grouped(u) + self._members @ of_pairs / self._own_norms).ravel()

    def weights(self, across: Floats, along: Floats, direction: Floats) -> Floats:
        """The diagonal D that stands for `across` I + (`along` - `across`) n n', with |n| = 1."""
        scaled = direction * self._own_norms
        of_pairs = (along - across) * scaled[self._first] * scaled[self._second]
        diagonal = across + (along - across) * direction**2
        return np.append(diagonal - self._members @ of_pairs / self._own_norms**2, of_pairs)

    def grouped(self, of_rows: Floats) -> Floats:
        return of_rows[: len(self.rows)].reshape(self.size, self.degree)

    def padded(self, grouped: Floats) -> Floats:
        return np.append(grouped, np.zeros(len(self.norms) - len(self.rows)))


class _NesterovTodd(Scaling):
    """G = W W = eta^2 (2 w w' - J), where J = diag(1, -1, ..., -1) and w' J w = 1."""

    def __init__(self, cone: SecondOrder, s: Floats, z: Floats, p: Floats, damping: Floats) -> None:
        self._cone, self.s, self.z, self._residual = cone, s, z, p + z[1:]
        of_s, of_z = np.sqrt(_determinant(s)), np.sqrt(_determinant(z))
        self._eta = np.sqrt(of_z / of_s)
        w = z / of_z + _reflected(s) / of_s
        self._w = w = w / np.sqrt(2 + 2 * _dot(s, z) / (of_s * of_z))
        length = _length(w[1:])
        self._direction, self._stretch = w[1:] / np.maximum(length, 1e-300), 1 + 2 * length**2
        stretch = 1 / self._stretch if cone.is_constraint else self._stretch
        self._across, self._along = (1 / (self._eta**2 * k + damping) for k in (1.0, stretch))
        self.D = cone.weights(self._across, self._along, self._direction)

    def aim(self, wanted: Floats) -> Floats:
        right, w, n = self._residual + wanted[1:], self._w, self._direction
        if self._cone.is_constraint:
            right -= 2 * w[0] * self._wanted_head(wanted) / self._stretch * w[1:]
        along = (self._along - self._across) * _dot(n, right)
        return self._cone.padded(self._across * right + along * n)

    def directions(self, wanted: Floats, du: Floats, dt: float) -> tuple[Floats, Floats]:
        ds, w = np.zeros(self.s.shape), self._w
        ds[1:] = self._cone.grouped(du)
        if self._cone.is_constraint:
            ds[0] = self._wanted_head(wanted) / self._eta**2 - 2 * w[0] * _dot(w[1:], ds[1:])
            ds[0] /= self._stretch
        return ds, wanted - self._eta**2 * (2 * _dot(w, ds) * w - _reflected(ds))

    def corrector(self, ds: Floats, dz: Floats, target: float) -> Floats:
        change = -_product(self._scaled(ds), self._unscaled(dz))
        change[0] += target
        return self._for_products(change) - self.z

    def recentring(self, s: Floats, z: Floats, low: float, high: float) -> Floats:
        products = _product(self._scaled(s), self._unscaled(z))
        length = _length(products[1:])
        upper, lower = (into_band(products[0] + each, low, high) for each in (length, -length))
        products[0] = (upper + lower) / 2
        products[1:] *= (upper - lower) / np.maximum(2 * length, 1e-300)
        return self._for_products(products)

    def fastest_fall(self, x: Floats, dx: Floats) -> float:
        """The least eigenvalue of dx, once a hyperbolic rotation has taken x to (1, 0)."""
        root = np.sqrt(_determinant(x))
        moved = _rotated(x / root, dx, -1.0)
        return float(np.max((_length(moved[1:]) - moved[0]) / root, initial=0.0))

    def _wanted_head(self, wanted: Floats) -> Floats:
        """That of G ds, as dz must bring the bound to the radius."""
        return wanted[0] + self.z[0] - self._cone.heads

    def _scaled(self, s: Floats) -> Floats:
        return self._eta * _rotated(self._w, s, 1.0)

    def _unscaled(self, z: Floats) -> Floats:
        return _rotated(self._w, z, -1.0) / self._eta

    @cached_property
    def _centre(self) -> Floats:
        return self._scaled(self.s)

    def _for_products(self, change: Floats) -> Floats:
        """W x, where the product of W s and x is that change."""
        centre = self._centre
        x = np.empty(change.shape)
        x[0] = _dot(_reflected(centre), change) / _determinant(centre)
        x[1:] = (change[1:] - x[0] * centre[1:]) / centre[0]
        return self._scaled(x)


def _dot(x: Floats, y: Floats) -> Floats:
    return np.einsum("ij,ij->j", x, y)


def _length(x: Floats) -> Floats:
    return np.sqrt(_dot(x, x))


def _reflected(x: Floats) -> Floats:
    reflected = -x
    reflected[0] = x[0]
    return reflected


def _determinant(x: Floats) -> Floats:
    length = _length(x[1:])
    return (x[0] - length) * (x[0] + length)


def _inverse(x: Floats) -> Floats:
    return _reflected(x) / _determinant(x)


def _product(x: Floats, y: Floats) -> Floats:
    """Jordan's."""
    product = x[0] * y + y[0] * x
    product[0] = _dot(x, y)
    return product


def _rotated(w: Floats, x: Floats, sign: float) -> Floats:
    """By the hyperbolic rotation that takes (1, 0) to w, or with a sign of -1 by its inverse."""
    along = _dot(w[1:], x[1:])
    rotated = x + (along / (1 + w[0]) + sign * x[0]) * w
    rotated[0] = w[0] * x[0] + sign * along
    return rotated
