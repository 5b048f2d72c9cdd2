"""The cone of a budget ||p||_1 <= bound: s = (t + u, t - u) >= 0, for one price t.

z holds the negative and the positive parts of p, which add up to the bound. The rows are boxes of
the common width t, whose change borders Newton's equations with one more unknown.
"""

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.interior_point.cones import Cone, Scaling, into_band
from htvopt.terms.sets import L1Ball


class Budget(Cone):
    is_constraint = True

    def __init__(self, term: L1Ball) -> None:
        self._bound, self.rows = term.bound, np.arange(len(term.rows))
        self.A, self.norms, self.degree = term.rows.A, term.rows.norms, 2 * len(term.rows)

    def first_weights(self, reach: Floats) -> Floats:
        return np.zeros(len(reach))

    def energy(self, p: Floats, stiffness: float) -> float:
        return stiffness * max(np.abs(p).sum() - self._bound, 0.0) ** 2 / np.sum(self.norms**2)

    def start(self, p: Floats, u: Floats, mu: float) -> tuple[Floats, Floats, Floats]:
        mean = max(self._bound, np.abs(p).sum()) / self.degree
        z = np.full((2, len(p)), mean or np.sqrt(mu))  # a budget of 0 can be met from the start
        return np.zeros(len(p)), mu / z, z + np.maximum([-p, p], 0.0)

    def scaling(self, s: Floats, z: Floats, p: Floats, damping: Floats) -> Scaling:
        return PricedScaling(s, z, p, damping, self._bound)


class PricedScaling(Scaling):
    """du = aim + D dp - coupling dt,  where  curvature dt + coupling . dp = surplus."""

    def __init__(self, s: Floats, z: Floats, p: Floats, damping: Floats, bound: float) -> None:
        self.s, self.z, self._residual, self._unspent = s, z, p + z[0] - z[1], bound - z.sum()
        below, above = self._G = z / s
        self.D = 1 / (below + above + damping)
        self.coupling = (below - above) * self.D
        self.curvature = float(np.sum((4 * below * above + damping * (below + above)) * self.D))

    def aim(self, wanted: Floats) -> Floats:
        return self.D * (self._residual + wanted[0] - wanted[1])

    def surplus(self, wanted: Floats) -> float:
        taken = np.sum(self.coupling * (self._residual + wanted[0] - wanted[1]))
        return float(wanted.sum() - self._unspent - taken)

    def directions(self, wanted: Floats, du: Floats, dt: float) -> tuple[Floats, Floats]:
        ds = np.array([dt + du, dt - du])
        return ds, wanted - self._G * ds

    def corrector(self, ds: Floats, dz: Floats, target: float) -> Floats:
        return (target - ds * dz) / self.s - self.z

    def recentring(self, s: Floats, z: Floats, low: float, high: float) -> Floats:
        return into_band(s * z, low, high) / self.s

    def fastest_fall(self, x: Floats, dx: Floats) -> float:
        return float(np.max(-dx / x, initial=0.0))
