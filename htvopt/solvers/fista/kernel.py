"""The iterations of `method`, fused into one compiled loop that reads L once in each."""

import math
from typing import NamedTuple, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.fista.method import MEAN_POWER
from htvopt.solvers.linear.kernels import HEAD, ONE, SplitRows, lean_kernel


class State(NamedTuple):
    u: Floats
    u_before: Floats
    Ltu: Floats
    Ltu_before: Floats
    c: Floats
    mean: Floats  # of c
    scalars: Floats  # the momentum, t, the count of iterations, and the total weight of the mean

    @classmethod
    def at(cls, u: Floats, Ltu: Floats) -> Self:
        c, scalars = np.zeros(len(Ltu)), np.array([0.0, 1.0, 0.0, 0.0])
        return cls(u.copy(), u.copy(), Ltu.copy(), Ltu.copy(), c, c.copy(), scalars)


@lean_kernel
def advance(
    L: SplitRows,
    y: Floats,
    inverse_W: Floats,
    lam: float,
    step: Floats,
    state: State,
    count: int,
    is_greedy: bool,
) -> None:
    """Take `count` iterations. A row of L gives its crease, then its u, then its share of L'u."""
    starts, columns, entries = L.rest
    u, u_before, Ltu, Ltu_before, c, mean, scalars = state
    momentum, t, done, total = scalars[0], scalars[1], scalars[2], scalars[3]
    for _ in range(count):
        done += 1
        total += done**MEAN_POWER
        share = done**MEAN_POWER / total
        for j in range(len(y)):
            c[j] = y[j] - inverse_W[j] * (Ltu[j] + momentum * (Ltu[j] - Ltu_before[j]))
            mean[j] += share * (c[j] - mean[j])
            Ltu_before[j], Ltu[j] = Ltu[j], 0.0
        downhill = 0.0
        for i in range(len(u)):
            crease = 0.0
            for k in range(HEAD):
                crease += L.entries[i, k] * c[L.columns[i, k]]
            p, end = starts[i], starts[i + 1]
            while p < end:
                crease += entries[p] * c[columns[p]]
                p += ONE
            v = u[i] + momentum * (u[i] - u_before[i])
            u_next = min(max(v + step[i] * crease, -lam), lam)
            downhill += crease * (u_next - u[i])
            u_before[i], u[i] = u[i], u_next
            for k in range(HEAD):
                Ltu[L.columns[i, k]] += L.entries[i, k] * u_next
            p = starts[i]
            while p < end:
                Ltu[columns[p]] += entries[p] * u_next
                p += ONE
        t_next = (1 + math.sqrt(4 * t * t + 1)) / 2
        momentum = (0.0 if downhill < 0.0 else 1.0) if is_greedy else (t - 1) / t_next
        t = t_next
    scalars[0], scalars[1], scalars[2], scalars[3] = momentum, t, done, total
