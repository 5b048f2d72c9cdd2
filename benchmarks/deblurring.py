"""Deblurring with a forward map that is no matrix, beside PyProximal's primal-dual solver."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, svds

import htvopt as ho
from benchmarks.measure import Row, peak_gigabytes, race, timed
from benchmarks.workloads import photograph

_KERNEL = np.exp(-(np.arange(-5, 6) ** 2) / 8)
_LAMS = {"TV": 1e-3, "HTV": 3e-4}
_PEERS_EXCESS, _PEERS_MOST, _PEERS_CHECK = 1e-5, 6000, 25
# The peer is tuned over its dual step, and over the norm to which L is scaled beside H.
_DUAL_STEPS, _NORMS = (0.03, 0.01, 0.1, 0.003), (3.0, 1.0, 10.0)


def problem(penalty: str, side: int) -> ho.Problem:
    """An 11 x 11 Gaussian blur, and noise of 1% of the range."""

    def blur(c: np.ndarray) -> np.ndarray:
        image = c.reshape(side, side)
        for axis in (0, 1):
            image = ndimage.convolve1d(image, _KERNEL / _KERNEL.sum(), axis, mode="constant")
        return image.ravel()

    y = blur(photograph(side)) + np.random.default_rng(0).normal(0, 0.01, side**2)
    if penalty == "TV":
        L = ho.operators.grid_difference((side, side))
    else:
        L = ho.operators.htv(ho.Mesh.regular([0, 0], [side - 1, side - 1], (side, side)))
    return ho.Problem(y, L, _LAMS[penalty], LinearOperator((side**2,) * 2, blur, blur, dtype=float))


def speed(folder: Path, penalty: str) -> Row:
    stated = problem(penalty, 256)
    tight, seconds = timed(stated.solve)
    runs = {tol: partial(stated.solve, tol=float(tol)) for tol in ("1e-3", "1e-4")}
    times = race(runs | {"peer": _tuned_peer(stated, tight.objective)}, 3)
    row: Row = {"penalty": penalty, "1e-3 (s)": times["1e-3"], "1e-4 (s)": times["1e-4"]}
    row |= {"1e-6 (s)": seconds if tight.converged else math.inf, "PyProximal (s)": times["peer"]}
    return row | {"1e-3 / PyProximal": times["1e-3"] / times["peer"]}


def memory(folder: Path, penalty: str, side: int) -> Row:
    before = peak_gigabytes()
    solution, seconds = timed(lambda: problem(penalty, side).solve(tol=1e-3))
    row: Row = {"penalty": penalty, "side": side, "seconds": seconds, "gap": solution.gap or 0.0}
    peak = peak_gigabytes()
    return row | {"GB": peak, "bytes for each pixel": round(1e9 * (peak - before) / side**2)}


class _ArrivedError(Exception):
    pass


def _tuned_peer(stated: ho.Problem, optimum: float) -> Callable[[], Any]:
    """Its run with the best steps, for just as many iterations as it needs, and with no checks."""
    try:
        import pylops
        import pyproximal
    except ImportError:
        raise SystemExit("PyProximal is not installed; it is in the extra `peers`") from None
    L, H, y = stated.L, stated.H, stated.y
    n, size = len(y), svds(L, 1, tol=1e-3, return_singular_vectors=False)[0]

    def solver(mu: float, norm: float) -> Callable[..., Any]:
        scale = norm / size
        K = pylops.VStack([pylops.MatrixMult(scale * L), pylops.aslinearoperator(H)])
        g = pyproximal.VStack(
            [pyproximal.L1(stated.lam / scale), pyproximal.L2(b=y)], nn=[L.shape[0], n]
        )
        tau = 0.99 / (mu * max(norm, 1.0) ** 2)  # the blur and L are large on different images
        method = pyproximal.optimization.primaldual.PrimalDual
        return partial(method, pyproximal.Quadratic(), g, K, y.copy(), tau, mu)

    best, fewest = None, _PEERS_MOST
    for norm, mu in product(_NORMS, _DUAL_STEPS):
        count = 0

        def check(c: np.ndarray) -> None:
            nonlocal count
            count += 1
            if count % _PEERS_CHECK == 0 and stated.objective(c) <= optimum * (1 + _PEERS_EXCESS):
                raise _ArrivedError

        try:
            solver(mu, norm)(niter=fewest, callback=check)
        except _ArrivedError:
            best, fewest = partial(solver(mu, norm), niter=count), count
    if best is None:
        raise SystemExit(f"PyProximal did not come within {_PEERS_EXCESS:g} of the optimum")
    return best
