"""Seeded losses composed of CVXPY's elementwise atoms, solved with their data shifted and scaled.

Each is held against the plain problem, written by hand in CVXPY and evaluated by CVXPY.

    python tests/solvers/compositions.py FIRST_SEED COUNT [SOLVER]   # prints the counts
"""

import sys
import warnings
from collections import Counter
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

import htvopt as ho

TOL = 1e-6
ADMM_ITERATIONS = 2000
# Convex in the affine expressions a and b; k is a positive number for each row.
ATOMS = [
    lambda a, b, k: cp.abs(a),
    lambda a, b, k: cp.square(a),
    lambda a, b, k: cp.huber(a, 0.3),
    lambda a, b, k: cp.pos(a),
    lambda a, b, k: cp.scalene(a, 0.2, 0.8),
    lambda a, b, k: cp.maximum(a, b, -k),
    lambda a, b, k: cp.exp(a),
    lambda a, b, k: cp.logistic(a),
    lambda a, b, k: cp.abs(a) ** 1.5,
    lambda a, b, k: cp.abs(a) ** 1.1,
    lambda a, b, k: cp.abs(a) ** 3,
    lambda a, b, k: a**4,
    lambda a, b, k: cp.xexp(cp.abs(a)),
    lambda a, b, k: (a + k) ** 1.5,
    lambda a, b, k: -cp.log(a + 2 * k),
    lambda a, b, k: -cp.log1p(a),
    lambda a, b, k: -cp.sqrt(a + k),
    lambda a, b, k: -cp.entr(a + k),
    lambda a, b, k: cp.inv_pos(a + 2 * k),
    lambda a, b, k: cp.kl_div(np.floor(2 * k), a + k),
    lambda a, b, k: cp.kl_div(a + k, k),
    lambda a, b, k: cp.rel_entr(a + 2 * k, b + 2 * k),
    lambda a, b, k: cp.loggamma(a + 2 * k),
    lambda a, b, k: -cp.log_normcdf(a),
    lambda a, b, k: cp.norm(cp.vstack([a, k]), axis=0),
    lambda a, b, k: cp.norm(cp.vstack([a, b]), axis=0),
    lambda a, b, k: cp.log_sum_exp(cp.vstack([a, b, -k]), axis=0),
]
# Convex in the convex expressions f and g.
RULES = [
    lambda f, g, k: f + g,
    lambda f, g, k: cp.multiply(k, f) + g / 3,
    lambda f, g, k: cp.maximum(f, g),
    lambda f, g, k: cp.pos(f - k / 2),
    lambda f, g, k: cp.pos(f - k / 2) ** 2,
    lambda f, g, k: cp.pos(f) ** 1.5,
    lambda f, g, k: cp.huber(cp.pos(f), 0.5),
    lambda f, g, k: cp.exp(f / 4),
    lambda f, g, k: cp.logistic(f),
    lambda f, g, k: -cp.log(4 + k - f),
    lambda f, g, k: cp.inv_pos(cp.minimum(4 + k - f, 3)),
    lambda f, g, k: cp.norm(cp.vstack([cp.pos(f), cp.pos(g)]), axis=0),
]


def composed(seed, p, y):
    rng = np.random.default_rng([seed, 1])

    def positive():
        return rng.uniform(0.3, 2, len(y)) if rng.random() < 0.5 else np.full(len(y), 1.0)

    def affine():
        argument = p - y if rng.random() < 0.8 else p
        return rng.choice([-2, -1, -1, 0.5, 1, 1]) * argument + rng.choice([0, 0, 0.25, -0.5])

    def convex(depth):
        if depth == 0:
            return ATOMS[rng.integers(len(ATOMS))](affine(), affine(), positive())
        f, g = convex(depth - 1), convex(rng.integers(depth))
        return RULES[rng.integers(len(RULES))](f, g, positive())

    loss = convex(rng.choice([0, 1, 1, 2]))
    return loss + [0, 0.3 * (p - y), cp.square(p - y) / 8, 3 * cp.abs(p - y)][rng.integers(4)]


def state(seed):
    """The case, the disguised problem, and the plain one by hand with its variable."""
    rng = np.random.default_rng(seed)
    dim, n = rng.integers(1, 3), rng.integers(10, 40)
    mesh = ho.Mesh(rng.random((n, dim))) if dim > 1 else ho.Mesh.regular([0], [1], n)
    sites, H = mesh.points, None
    if rng.random() < 0.5:
        sites = rng.dirichlet(np.full(n, 0.1), 2 * n) @ mesh.points
        H = ho.operators.sample(mesh, sites)
    y = np.round((np.sin(5 * sites[:, 0]) + 0.3 * rng.normal(size=len(sites))) * 64) / 128
    weights = rng.uniform(0.3, 3, len(y)) if rng.random() < 0.3 else np.ones(len(y))
    # Powers of two, and a shift that leaves the data exact.
    unit, worth = 2.0 ** rng.choice([-27, -10, 0, 0, 10, 27], 2)
    shift = rng.choice([0, 0, 1e3, -101325, 1e7])
    L, lam = ho.operators.htv(mesh), 10 ** rng.uniform(-3, 0.5)

    def disguised(p, y):
        return worth * composed(seed, p / unit - shift, y / unit - shift)

    loss = ho.losses.Custom(disguised)
    c = cp.Variable(n)
    total = weights @ composed(seed, c if H is None else H @ c, y) + lam * cp.norm1(L @ c)
    case = SimpleNamespace(seed=seed, unit=unit, worth=worth, shift=shift, H=H is not None, lam=lam)
    arguments = unit * (y + shift), L, lam * worth / unit, H, loss, weights
    return case, arguments, cp.Problem(cp.Minimize(total)), c


def verdict(seed, solver="interior_point"):
    """One word for the outcome, and the details."""
    case, arguments, plain, c = state(seed)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            plain.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            return "no reference", case
        is_solved = plain.status == cp.OPTIMAL and np.abs(c.value).max() < 8
        try:
            limit = ADMM_ITERATIONS if solver == "admm" else None
            solution = ho.Problem(*arguments).solve(solver, TOL, max_iter=limit)
        except (ho.UnboundedError, ho.InfeasibleError, ValueError) as error:
            return "WRONG" if is_solved and _is_strict(plain, error) else "no minimiser", (
                case,
                error,
            )
        except ho.SolverError as error:
            return "unconverged" if is_solved else "no reference", (case, error)
        if plain.status != cp.OPTIMAL:
            return "no reference", (case, solution)
        # Any point's objective is above the optimum, so only a point just outside needs the slack.
        optimum = plain.value if _is_inside(plain) else plain.solution.opt_val + 1e-7
        size = max(abs(optimum), len(arguments[0]) / 100)
        c.value = solution.c / case.unit - case.shift
        found = plain.objective.value if _is_inside(plain) else np.nan
        claimed = solution.objective / case.worth
    details = case, solution, optimum, found, solution.lower_bound / case.worth
    if solution.lower_bound / case.worth > optimum + 1e-9 * size:
        return "WRONG", details
    if not solution.converged:
        return "unconverged" if is_solved else "no reference", details
    # The values come back rounded at the level of the shift, which the plain problem then sees.
    rounding = np.spacing(case.shift) * (case.lam * abs(arguments[1]).sum() + 100 * size)
    is_right = claimed <= optimum + TOL * size
    if np.isfinite(found):
        is_right &= abs(found - claimed) <= 1e-9 * size + abs(rounding)
    else:  # it is outside the domain, by no more than a constraint may be
        is_right &= claimed >= optimum - 10 * TOL * size
    return "right" if is_right else "WRONG", details


def _is_inside(plain):
    """Outside their domain, CVXPY evaluates its atoms by formulas that it does not optimise."""
    return all(each.value(tolerance=0) for each in plain.objective.expr.domain)


def _is_strict(plain, error):
    """A solver reports success far out along a ray, which only a closer look tells apart."""
    if not isinstance(error, ho.UnboundedError):
        return True
    (c,) = plain.variables()
    return np.abs(c.value).max() < 3


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    counts = Counter()
    for seed in range(first, first + count):
        word, details = verdict(seed, *sys.argv[3:])
        counts[word] += 1
        if word in ("WRONG", "unconverged"):
            print(word, details, flush=True)
    print(dict(counts))
