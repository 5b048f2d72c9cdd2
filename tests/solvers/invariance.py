"""Seeded problems, each solved in a disguise whose effect on the optimum is known.

The disguise shifts and scales y, scales and rotates the points, and permutes the rows. The answer
is brought back to the plain problem, where CVXPY code written out by hand gives the optimum.

    python tests/solvers/invariance.py FIRST_SEED COUNT   # a long run, which prints its counts
"""

import sys
import warnings
from collections import Counter
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
from scipy.stats import ortho_group

import htvopt as ho
from htvopt import constraints, losses, penalties

TOL = 1e-6
FIRST_ORDER_ITERATIONS = 2500
# Each loss for y in units of s, the power of s in which it is measured, and its formula at s = 1.
LOSSES = {
    "squared": (lambda s: losses.Squared(), 2, lambda p, y: cp.square(y - p) / 2),
    "absolute": (lambda s: losses.Absolute(), 1, lambda p, y: cp.abs(y - p)),
    "huber": (lambda s: losses.Huber(s / 4), 2, lambda p, y: cp.huber(y - p, 0.25) / 2),
    "quantile": (lambda s: losses.Quantile(0.75), 1, lambda p, y: cp.abs(y - p) / 2 + (y - p) / 4),
    "epsilon": (
        lambda s: losses.EpsilonInsensitive(s / 8),
        1,
        lambda p, y: cp.pos(cp.abs(y - p) - 1 / 8),
    ),
    "custom": (
        lambda s: losses.Custom(lambda p, y: cp.huber(y - p, s / 2)),
        2,
        lambda p, y: cp.huber(y - p, 0.5),
    ),
    "hinge": (lambda s: losses.Hinge(), 0, lambda p, y: cp.pos(1 - cp.multiply(y, p))),
    "logistic": (lambda s: losses.Logistic(), 0, lambda p, y: cp.logistic(-cp.multiply(y, p))),
    "poisson": (lambda s: losses.Poisson(), 0, lambda p, y: cp.exp(p) - cp.multiply(y, p)),
}
CONSTRAINTS = ["free"] * 4 + [
    "bounds",
    "far",
    "monotone",
    "convex",
    "equal",
    "lipschitz",
    "budget",
    "custom",
]
PENALTIES = ["none"] * 5 + ["l1", "quadratic", "group"]
SOLVERS = ["auto", "auto", "interior_point", "fista", "admm", "clarabel", "clarabel", "scs", "osqp"]


def draw(seed):
    rng = np.random.default_rng(seed)
    case = SimpleNamespace(seed=seed, dim=int(rng.integers(1, 4)), n=int(rng.integers(8, 36)))
    case.design = rng.choice(["identity", "identity", "sampled", "sampled", "ill"])
    case.solver, case.loss = rng.choice(SOLVERS), rng.choice(["squared", "squared", *LOSSES])
    case.constraint, case.penalty = rng.choice(CONSTRAINTS), rng.choice(PENALTIES)
    if case.solver == "fista":
        case.design, case.loss, case.constraint, case.penalty = (
            "identity",
            "squared",
            "free",
            "none",
        )
    has_units = LOSSES[case.loss][1] > 0
    # Powers of two near 1e-8 and 1e8 keep the disguised data exact.
    case.unit = 2.0 ** rng.choice([-27, -10, 0, 0, 10, 27]) if has_units else 1.0
    case.shift = (
        rng.choice([0, 0, 1e3, -101325, 1e7, 1e9, -1e9]) * has_units * (case.design != "ill")
    )
    case.stretch = 10.0 ** rng.choice([-8, 0, 0, 3, 8])
    case.lam = (
        0.0 if rng.random() < (0.6 if case.design == "ill" else 0.05) else 10 ** rng.uniform(-3, 1)
    )
    return case, rng


def state(seed):
    """The case, the disguised problem, the plain one by hand, its variable, and the way back."""
    case, rng = draw(seed)
    n, dim, unit, shift = case.n, case.dim, case.unit, case.shift
    mesh = ho.Mesh(rng.random((n, dim)))
    sites, H = mesh.points, np.eye(n)
    if case.design != "identity":
        sites = rng.dirichlet(np.full(n, 0.1), 2 * n) @ mesh.points
        H = ho.operators.sample(mesh, sites).toarray()
    mix = np.eye(n)  # ill: two columns all but agree, and c = mix @ (a well-scaled variable)
    if case.design == "ill":
        H, apart = np.round(rng.normal(size=(2 * n, n)) * 2**8) / 2**8, 2.0 ** -rng.integers(10, 36)
        well_scaled = H.copy()
        H[:, 1] = H[:, 0] + apart * H[:, 1]
        mix[:2, 1] = -1 / apart, 1 / apart
    y = (
        np.round((np.sin(5 * sites[:, 0]) + sites[:, -1] + 0.4 * rng.normal(size=len(H))) * 2**10)
        / 2**10
    )
    if case.loss in ("hinge", "logistic"):
        y = np.where(y + 2 * rng.normal(size=len(y)) > np.median(y), 1.0, -1.0)
    if case.loss == "poisson":
        y = rng.poisson(np.exp(1 + y)).astype(float)
    weights = rng.uniform(0.3, 3, len(y)) if rng.random() < 0.5 else np.ones(len(y))

    order, rows = rng.permutation(n), rng.permutation(len(y))
    rows = order if case.design == "identity" else rows
    turn = (
        ortho_group.rvs(dim, random_state=rng)
        if dim > 1 and case.constraint != "monotone"
        else np.eye(dim)
    )
    other = ho.Mesh(case.stretch * mesh.points[order] @ turn, np.argsort(order)[mesh.simplices])
    L, G = ho.operators.htv(mesh), ho.operators.gradient(mesh)
    L_other, G_other = ho.operators.htv(other), ho.operators.gradient(other)
    of_htv, of_slope = unit * case.stretch ** (dim - 2), unit / case.stretch
    make_loss, degree, formula = LOSSES[case.loss]
    worth = unit**degree

    x = cp.Variable(n)
    far_away = (
        case.design == "ill"
        and case.lam == 0
        and case.constraint == "free"
        and case.penalty == "none"
    )
    c, predictions = (mix @ x, well_scaled @ x) if far_away else (x, H @ x)
    lengths = cp.norm(cp.reshape(G @ c, (len(mesh.simplices), dim), order="C"), axis=1)
    low, high, first = unit * (shift - 0.25), unit * (shift + 0.75), np.eye(n)[:2]
    ours, theirs = {
        "free": ([], []),
        "bounds": ([constraints.bounds(low, high)], [c >= -0.25, c <= 0.75]),
        "far": ([constraints.bounds(unit * (shift - 2**20))], [c / 2**20 >= -1]),
        "monotone": ([constraints.monotone(other, 0)], [G[::dim] @ c >= 0]),
        "convex": ([constraints.convex(other)], [L @ c >= 0]),
        "equal": ([constraints.equal(first[:, order], [low, high])], [first @ c == [-0.25, 0.75]]),
        "lipschitz": ([constraints.lipschitz(other, of_slope)], [lengths <= 1]),
        "budget": ([constraints.budget(L_other, 2 * of_htv)], [cp.norm1(L @ c) <= 2]),
        "custom": (
            [constraints.custom(lambda c: [c >= low, cp.max(c) <= high])],
            [c >= -0.25, c <= 0.75],
        ),
    }[case.constraint]
    volumes, steps = mesh.volumes, np.diff(np.eye(n), axis=0)
    further, cost = {
        "none": ([], 0),
        "l1": ([penalties.L1(steps[:, order], 0.1 * worth / unit)], 0.1 * cp.norm1(steps @ c)),
        "quadratic": (
            [penalties.Quadratic(G_other, volumes.repeat(dim) * worth / of_slope**2)],
            volumes.repeat(dim) @ cp.square(G @ c) / 2,
        ),
        "group": ([penalties.Group(G_other, dim, volumes * worth / of_slope)], volumes @ lengths),
    }[case.penalty]
    sizes = abs(L).sum(axis=1)  # Clarabel needs rows of one size to reach its tolerance
    cost += weights @ formula(predictions, y)
    if case.lam:
        cost += case.lam * sizes @ cp.abs((L / sizes[:, None]).tocsr() @ c)
    plain = cp.Problem(cp.Minimize(cost), theirs)
    problem = ho.Problem(
        unit * (y + shift)[rows], L_other, case.lam * worth / of_htv, H[rows][:, order],
        make_loss(unit), weights[rows], ours, further,
    )  # fmt: skip
    case.worth, case.steepness = worth, case.lam * sizes.sum() + 10 * n

    def back(values):
        values = (values / unit - shift)[np.argsort(order)]
        return np.linalg.solve(mix, values) if far_away else values

    return case, problem, plain, x, back


def verdict(seed):
    """One word for the outcome, and the details."""
    case, problem, plain, x, back = state(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            plain.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            return "no reference", case
        try:
            first_order = case.solver in ("admm", "scs", "osqp")
            solution = problem.solve(
                case.solver, TOL, max_iter=FIRST_ORDER_ITERATIONS if first_order else None
            )
        except ho.UnboundedError:
            return "unbounded" if np.abs(x.value).max() > 8 else "WRONG", case
        except ho.InfeasibleError:
            return "WRONG", case
        except ho.SolverError:
            return "unconverged", case
        except ValueError as error:
            if "cannot take this problem" not in str(error):
                raise
            return "refused", case
    if not solution.converged:
        return "unconverged", (case, solution)
    optimum = plain.value
    # Steep rows can leave the reference short of the optimum, which its own two values then show.
    if (
        plain.status != cp.OPTIMAL
        or abs(plain.solution.opt_val - optimum) > TOL * abs(optimum) + 1e-8
    ):
        return "no reference", case
    allowed = 1.1 * TOL * max(abs(optimum), 1e-2 * len(problem.y) * (case.loss == "poisson")) + 1e-8
    x.value = back(solution.c)
    # The values come back rounded at the level of the shift, which the plain problem then sees.
    rounding = (
        np.spacing(abs(case.shift)) + 4e-16 * np.abs(solution.c / case.unit - case.shift).max()
    )
    excess = plain.objective.value - optimum - rounding * case.steepness
    claimed = abs(solution.objective / case.worth - optimum)
    broken = max((np.max(each.violation()) for each in plain.constraints), default=0.0)
    right = max(excess, claimed) <= allowed and broken <= 1e-5 + 1e4 * rounding
    return "right" if right else "WRONG", (case, solution, optimum, excess, claimed, broken)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    counts = Counter()
    for seed in range(first, first + count):
        word, details = verdict(seed)
        counts[word, str(draw(seed)[0].solver)] += 1
        if word not in ("right", "refused"):
            print(word, details, flush=True)
    print(*sorted(counts.items()), sep="\n")
