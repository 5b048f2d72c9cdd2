"""Seeded problems with every kind of forward map, covariates and cones, in odd units.

Each is held against the plain problem, written by hand in CVXPY.

    python tests/solvers/designs.py FIRST_SEED COUNT [SOLVER or "operator"]   # prints the counts
"""

import sys
import warnings
from collections import Counter

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

import htvopt as ho

FIRST_ORDER_TOL, FIRST_ORDER_ITERATIONS = 1e-4, 5000


def forward_map(rng):
    kind, n = rng.choice(["identity", "tall", "wide", "blur", "mask"]), 6 * rng.integers(3, 12)
    if kind == "wide":
        return rng.normal(size=(12, 720)) * 10 ** rng.uniform(-1, 0.5, 720)
    if kind == "tall":
        return rng.normal(size=(2 * n, n))
    if kind == "blur":
        return linalg.convolution_matrix(np.hanning(9) / 4, n, "same")
    return np.eye(n)[rng.random(n) < (0.7 if kind == "mask" else 1)]


def state(seed, as_operator=False):
    """The problem with y in another unit, the plain one by hand, and the unit of the objective."""
    rng = np.random.default_rng(seed)
    H = forward_map(rng)
    m, n = H.shape
    truth = rng.normal(size=6).repeat(n // 6) * (rng.random(n) < (0.02 if n > 100 else 1))
    y, weights = H @ truth + 0.2 * rng.normal(size=m), rng.choice([0, 1, 1, 1, 2.5], m)
    weights[:6] = 1
    c, Z, unit = cp.Variable(n), None, 2.0 ** rng.choice([-20, 0, 0, 20])
    p = H @ c
    if rng.random() < 0.5:
        Z = np.c_[np.ones(m), rng.normal(size=m), np.arange(m) % 2]
        y, p = y + Z @ [3, 1, -2], p + Z @ cp.Variable(3)
        Z = Z * 10.0 ** rng.choice([-4, 0, 0, 5], 3)
    loss, costs, degree = [
        (ho.losses.Squared(), cp.square(y - p) / 2, 2),
        (ho.losses.Squared(), cp.square(y - p) / 2, 2),
        (ho.losses.Huber(0.2 * unit), cp.huber(y - p, 0.2) / 2, 2),
        (ho.losses.Absolute(), cp.abs(y - p), 1),
        (ho.losses.Power(1.5), cp.abs(y - p) ** 1.5 / 1.5, 1.5),
    ][rng.integers(5)]
    worth, identity, D = unit**degree, sparse.eye_array(n), ho.operators.difference(n)
    L, lam = [identity, D, ho.operators.difference(n, 2)][rng.integers(3)], 10 ** rng.uniform(-2, 1)
    total, penalties = weights @ costs + lam * cp.norm1(L @ c), []
    if rng.random() < 0.5:
        size = int(rng.choice([2, 3, 6]))
        A = [identity, sparse.vstack([D, sparse.csr_array((1, n))])][rng.integers(2)]
        of_groups = rng.choice([0, 0.1, 1, 1, 3], n // size)
        penalties.append(ho.penalties.Group(A, size, of_groups * worth / unit))
        total += of_groups @ cp.norm(cp.reshape(A @ c, (n // size, size), "C"), axis=1)
    bound, mean, G = 10 ** rng.uniform(-1, 1), np.full((1, n), 1 / n), sparse.csr_array(D)
    offered = [
        (ho.constraints.budget(G, bound * unit), cp.norm1(G @ c) <= bound),
        (ho.constraints.budget(identity, 5 * bound * unit), cp.norm1(c) <= 5 * bound),
        (ho.constraints.bounds(0), c >= 0),
        (ho.constraints.equal(mean, 1e-4 * unit), mean @ c == 1e-4),
    ]
    chosen = [each for each in offered if rng.random() < 0.2]
    ours, theirs = [each[0] for each in chosen], [each[1] for each in chosen]
    H = aslinearoperator(H) if as_operator else H
    problem = ho.Problem(unit * y, L, lam * worth / unit, H, loss, weights, ours, penalties, Z)
    return problem, cp.Problem(cp.Minimize(total), theirs), worth


def verdict(seed, solver="interior_point"):
    """One word for the outcome, and the details."""
    problem, plain, worth = state(seed, solver == "operator")
    is_first_order = solver in ("operator", "primal_dual", "admm")
    tol, limit = (FIRST_ORDER_TOL, FIRST_ORDER_ITERATIONS) if is_first_order else (1e-6, None)
    with warnings.catch_warnings(action="ignore"):
        try:
            plain.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            return "no reference", seed
        solution = problem.solve("auto" if solver == "operator" else solver, tol, max_iter=limit)
    if plain.status != cp.OPTIMAL:
        return "no reference", seed
    found = problem.objective(solution.c, solution.coefficients) / worth
    # The reference is a little outside its constraints, and gains their price by that.
    slack = 1e-8 + 2 * sum(np.sum(k.violation() * np.abs(k.dual_value)) for k in plain.constraints)
    details = seed, solution, plain.value, found, solution.lower_bound / worth
    if solution.lower_bound / worth > plain.value * (1 + 1e-9) + slack:
        return "WRONG", details
    if not solution.converged:
        return "unconverged", details
    return "right" if abs(found - plain.value) <= tol * plain.value + slack else "WRONG", details


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    counts = Counter()
    for seed in range(first, first + count):
        word, details = verdict(seed, *sys.argv[3:])
        counts[word] += 1
        if word in ("WRONG", "unconverged"):
            print(word, details, flush=True)
    print(dict(counts))
