"""Tell creases from a solver's noise, by the multipliers as well as the values.

At an optimum, each row of L is flat or has its multiplier at +-lam. A solver gets neither exactly,
so a row counts as a crease when it is further from flat than its multiplier is from the edge.
"""

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt.solvers.certificate.gap import Certificate
from htvopt.terms.model import Model

_INSIDE = 1e-2  # of lam: a multiplier this far from the edge belongs to a flat row
_ABOVE_NOISE = 3.0  # times the largest bend of such a row
_FAINTEST = 1e-10  # of the range of c; fainter bends are rounding in the data


def active_rows(model: Model, best: Certificate) -> Mask:
    if best.point.active is not None:
        return best.point.active & (best.values[0] != 0)
    creases, u, lam = best.values[0], best.duals[0], best.lam
    bends = np.abs(creases) / model.L.norms
    if not bends.any():
        return np.zeros(len(bends), dtype=bool)
    if lam == 0:
        return _above_noise(bends, best.gap, best.reach)
    slack = 1 - u * np.sign(creases) / lam
    noise = bends[slack > _INSIDE].max(initial=0.0)
    share = lam * np.abs(creases) / best.size
    faint = max(_ABOVE_NOISE * noise, _FAINTEST * best.reach)
    return (bends > faint) & (slack < np.maximum(share, bends / best.reach))


def _above_noise(bends: Floats, gap: float, reach: float) -> Mask:
    """With lam = 0 only constraints flatten rows, and L's multipliers say nothing."""
    return bends > max(_FAINTEST * reach, min(gap, 1.0) ** 0.5 * bends.max() / 10)
