"""FISTA on the dual, for H = I and the squared loss with positive weights W.

    minimise over |u| <= lam:   ||W^(-1/2) L'u||^2 / 2 - u . L y,        then  c = y - L'u / W.

The dual's gradient is -L c, so an iteration is one product with L and one with its transpose.

References: Beck and Teboulle, SIAM J. Imaging Sci. 2 (2009); for the greedy form, Liang, Luo and
Schönlieb, SIAM J. Sci. Comput. 44 (2022).
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from htvopt._arrays import Floats, Sparse

GREEDY_STEP = 1.3  # times the safe step; with a momentum of 1, the iteration is stable below 4 / 3
# Iterate k has the weight k^4 in the mean. The theory's k^2 remembers the first ones for too long.
MEAN_POWER = 4


def algorithm_1(
    L: Sparse, y: Floats, W: Floats, lam: float, step: Floats, u: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The paper's iteration. Yields u, and the c at which the gradient was taken."""
    v, t = u, 1.0
    while True:
        c = y - L.T @ v / W
        u_next = np.clip(v + step * (L @ c), -lam, lam)  # a gradient step, and the box's prox
        t_next = (1 + np.sqrt(4 * t**2 + 1)) / 2
        v = u_next + (t - 1) / t_next * (u_next - u)  # the momentum, which the paper misprints
        u, t = u_next, t_next
        yield u, c


def greedy(
    L: Sparse, y: Floats, W: Floats, lam: float, step: Floats, u: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The same with all of the momentum, or none of it after a move that went uphill."""
    v = u
    while True:
        c = y - L.T @ v / W
        descent = L @ c
        u_next = np.clip(v + step * descent, -lam, lam)
        v = u_next if descent @ (u_next - u) < 0 else u_next + (u_next - u)
        u = u_next
        yield u, c


def averaged(iterates: Iterator[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
    """u, and a running mean of c. As c swings about the optimum, that is often much nearer."""
    mean, total = np.zeros(1), 0.0
    for k, (u, c) in zip(count(1), iterates):
        total += k**MEAN_POWER
        mean = mean + k**MEAN_POWER / total * (c - mean)
        yield u, mean


def step_sizes(L: Sparse, W: Floats, by_row: bool, is_greedy: bool) -> Floats:
    steps = _row_steps(L, W) if by_row else np.full(L.shape[0], _one_step(L, W))
    if not is_greedy:
        return steps
    # A row that shares no vertex, as in the lasso, is solved by one step, and gets no longer one.
    return steps / np.maximum(steps * (L.power(2) @ (1 / W)), 1 / GREEDY_STEP)


def _row_steps(L: Sparse, W: Floats) -> Floats:
    """1 / (|L| W^-1 |L|' 1), which is safe by Gershgorin's theorem."""
    magnitudes = abs(L)
    sums = magnitudes @ (magnitudes.sum(axis=0) / W)
    return np.divide(1.0, sums, out=np.zeros_like(sums), where=sums > 0)


def _one_step(L: Sparse, W: Floats) -> float:
    """One over the largest eigenvalue of L W^-1 L'."""
    m = L.shape[0]
    if m < 3 or L.nnz == 0:
        steps = _row_steps(L, W)
        return steps[steps > 0].min(initial=1e300)
    gram = LinearOperator((m, m), lambda u: L @ (L.T @ u / W), dtype=float)
    guess = np.random.default_rng(0).standard_normal(m)
    return 0.999 / eigsh(gram, k=1, v0=guess, tol=1e-6)[0][0]
