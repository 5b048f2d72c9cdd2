"""Tell creases from a solver's noise, by the multipliers as well as the values.

At an optimum, each row of L is flat or has its multiplier at +-lam. A solver gets neither exactly,
so a row counts as a crease when it is further from flat than its multiplier is from the edge.

Reference: Hintermueller, Ito and Kunisch (2002), The primal-dual active set strategy as a
semismooth Newton method.
"""

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt.solvers.certificate.gap import Certificate
from htvopt.terms.model import Model
from htvopt.terms.sets import L1Ball

_INSIDE = 1e-2  # of lam: a multiplier this far from the edge belongs to a flat row
_ABOVE_NOISE = 3.0  # times the largest bend of such a row
# A gap leaves c open by about its square root. A bend this many times that is no noise, unless it
# is below this share of the range.
_BEYOND_GAP, _LEAST_PLAIN = 3.0, 1e-5
_SPENT = 0.999  # of a budget; with more of it left, its multipliers are only noise
_FAINTEST = 1e-10  # of the range of c; fainter bends are rounding in the data


@np.errstate(all="ignore")  # an entry that no observation holds is infinitely compliant
def active_rows(model: Model, best: Certificate) -> Mask:
    creases = best.values[0]
    if not creases.any():
        return np.zeros(len(creases), dtype=bool)
    bends, reach = _bends(model, best)
    # Where lam is too small to matter to the gap, its multipliers are undecided, but values tell.
    plain = bends > reach * max(_BEYOND_GAP * best.gap**0.5, _LEAST_PLAIN)
    u, price = _multipliers(model, best)
    if price == 0:
        return _above_noise(bends, best.gap, reach)
    slack = 1 - u * np.sign(creases) / price
    # The test of primal-dual active sets: the rest of its multiplier's range would not flatten it.
    is_bent = np.abs(creases) > price * slack * _compliance(model)
    noise = bends[(slack > _INSIDE) & ~is_bent].max(initial=0.0)
    is_clear = bends > max(_ABOVE_NOISE * noise, _FAINTEST * reach)
    if best.point.active is not None:
        undecided = slack > _INSIDE  # as at a tiny lam, where the solver's own verdict comes late
        return plain | (best.point.active & (creases != 0)) | (is_clear & is_bent & undecided)
    share = price * np.abs(creases) / best.size
    return plain | (is_clear & (is_bent | (slack < np.maximum(share, bends / reach))))


def _multipliers(model: Model, best: Certificate) -> tuple[Floats, float]:
    """L's multipliers and their edge. A budget on L that is spent acts as a further lam."""
    u, price, L = best.duals[0], best.lam, model.L.A
    for term, v in zip(model.terms(best.lam), best.duals, strict=True):
        if isinstance(term, L1Ball) and term.rows.A.shape == L.shape and not (term.rows.A != L).nnz:
            is_spent = np.abs(best.values[0]).sum() >= _SPENT * term.bound
            u, price = (u + v, price + np.abs(v).max()) if is_spent else (u, price)
    return u, price


def _compliance(model: Model) -> Floats:
    """How far a unit of its multiplier moves each row, if only the data hold each entry of c."""
    term, move = model.observations[0], model.spread or model.unit
    shares = term.rows.column_squares(term.weights)
    curvature = 2 * model.typical_cost(move) / move**2 * shares / (shares.sum() or 1.0)
    return model.L.A.power(2) @ (1 / curvature)


def _bends(model: Model, best: Certificate) -> tuple[Floats, float]:
    """How far c is from making each row flat, and the range of c, in one unit.

    Unless L compares entries of c, as on a mesh, each may have a unit of its own, as a regression's
    coefficients do. They are then measured by their effect on the predictions.
    """
    creases, H = np.abs(best.values[0]), model.observations[0].rows
    effects = H.column_sizes
    if model.L.ignores_level or H.is_identity or not effects.any():
        return creases / model.L.norms, best.reach
    effects = np.where(effects > 0, effects, effects.max())
    norms = np.sqrt(model.L.A.power(2) @ effects**-2.0)
    # Where every coefficient is only noise, the data still say what would be a large one.
    of_data = model.spread * H.gain * len(H)
    reach = max(float(np.abs(best.point.c * effects).max()), of_data)
    return creases / np.where(norms > 0, norms, 1.0), reach


def _above_noise(bends: Floats, gap: float, reach: float) -> Mask:
    """With lam = 0 only constraints flatten rows, and L's multipliers say nothing."""
    return bends > max(_FAINTEST * reach, min(gap, 1.0) ** 0.5 * bends.max() / 10)
