"""Tell creases from flat rows by Tapia's indicator: which of a slack and its z shrinks the faster.

References:
    El-Bakry, Tapia and Zhang (1994), A study of indicators for identifying zero variables in
    interior-point methods.
"""

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.interior_point.barrier import Iterate

_CLEAR = 3.0  # the factor from 1 at which an indicator no longer changes sides


def creasing(x: Iterate, before: Iterate, rows: slice) -> Floats:
    """Above 1 where the slack of a row's nearer bound shrinks faster than its crease does."""
    ratios = x.z[:, rows] / before.z[:, rows] * before.slack[:, rows] / x.slack[:, rows]
    return np.where(x.slack[1, rows] < x.slack[0, rows], ratios[1], ratios[0])


def is_clear(indicators: Floats) -> bool:
    return not np.any((indicators > 1 / _CLEAR) & (indicators < _CLEAR))
