# %% [markdown]
# # 11. How do we write our own loss and solver, and know that they are right?
#
# A loss and a solver are each a small class. We write one of each for
#
# $$\min_c \; \sum_m E\big((Hc)_m, y_m\big) + \lambda \|Lc\|_1 ,$$
#
# and let the duality gap of lesson 4 judge them.

# %%
from collections.abc import Iterator
from itertools import islice

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems
from scipy.sparse.linalg import factorized

import htvopt as ho

# %% [markdown]
# ## A loss
#
# The loss $E = s^2 \log \cosh((p - y) / s)$ of a prediction $p$ is a smooth relative of Huber's:
# half the square of a small error, and a straight line for a large one. `expression` defines it, in
# CVXPY. That is all that htvopt's solvers need. The solver that we write below needs a derivative,
# so we declare the loss `Smooth` and give two. They are checked against the expression.


# %%
class LogCosh(ho.losses.Smooth):
    def __init__(self, scale: float) -> None:
        self.scale = scale

    def expression(self, prediction: cp.Expression, y: np.ndarray) -> cp.Expression:
        t = (prediction - y) / self.scale
        return self.scale**2 * (cp.logistic(2 * t) - t - np.log(2))

    def derivative(self, prediction: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.scale * np.tanh((prediction - y) / self.scale)

    def curvature(self, prediction: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 1 - np.tanh((prediction - y) / self.scale) ** 2


case = problems.coarse_grid.build(size=1000)
y = case.problem.y + 3.0 * (np.arange(1000) % 20 == 0)  # one sample in twenty is far too high
problem = case.problem.replace(y=y, loss=LogCosh(0.3))
reference = problem.solve(tol=1e-9)
print(reference)

assert reference.solver == "interior_point"
assert reference.gap <= 1e-9

# %% [markdown]
# ## A solver
#
# Lesson 4's FISTA needs $H = I$, for only then does the dual give $c$ by a formula. The
# *alternating direction method of multipliers* (ADMM) takes any $H$. It gives the creases a name of
# their own, $z = Lc$, and enforces that equation with a multiplier $u$ and a spring of stiffness
# $\rho$:
#
# $$\sum_m E\big((Hc)_m, y_m\big) + \lambda \|z\|_1 + u^\top (Lc - z)
# + \tfrac{\rho}{2} \|Lc - z\|^2 .$$
#
# It then repeats three easy steps.
#
# 1. Lower this in $c$, by a Newton step that takes the curvature of the loss to be 1. That is exact
#    for the squared loss, and safe for ours, whose curvature is at most 1. The matrix
#    $H^\top H + \rho L^\top L$ never changes, so it is factored once.
# 2. Minimise it in $z$. This is the LASSO with $L = I$, whose formula is in lesson 2.
# 3. Add the spring's force, $\rho (Lc - z)$, to $u$.
#
# A solver only yields its $c$ and $u$ after each step. htvopt works out the gap, and stops it.


# %%
class MyADMM(ho.solvers.Solver):
    rho = 3.0

    def iterate(self, problem: ho.Problem) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        H, L, rho = problem.H, problem.L, self.rho
        solve = factorized((H.T @ H + rho * L.T @ L).tocsc())
        c, z, u = np.zeros(L.shape[1]), np.zeros(L.shape[0]), np.zeros(L.shape[0])
        while True:
            slopes = problem.loss.derivative(H @ c, problem.y)
            c = c - solve(H.T @ slopes + L.T @ (u + rho * (L @ c - z)))
            z = self.shrink(L @ c + u / rho, problem.lam)
            u = u + rho * (L @ c - z)
            yield c, u

    def shrink(self, t: np.ndarray, lam: float) -> np.ndarray:
        return np.sign(t) * np.maximum(np.abs(t) - lam / self.rho, 0)


mine, built_in = problem.solve(MyADMM()), problem.solve("admm")
print(mine)

_, (first, second) = plt.subplots(1, 2, figsize=(11.5, 4), layout="constrained")
ho.plot.fit(ho.CPWL(case.mesh, mine.c), first).set_title("our loss, by our solver")
ho.plot.convergence([mine, built_in, reference], second).set_title("one certificate for all")

assert mine.converged
assert mine.objective <= reference.objective * (1 + 1e-6)

# %% [markdown]
# The curves are jagged because, for a general $H$, the dual vector must also satisfy an equation.
# Most checks only estimate what it would cost to meet it. Near the end, htvopt spends a
# factorisation on meeting it, and that gap is a proof.
#
# ## Catching a bug
#
# A common slip is to shrink by $\lambda$ instead of $\lambda / \rho$. That solver still settles
# down, so a test of whether $c$ has stopped moving would pass it. `certify` takes anybody's
# vectors, and it is not fooled: the gap is at least the true excess over the optimum.


# %%
class Slip(MyADMM):
    def shrink(self, t: np.ndarray, lam: float) -> np.ndarray:
        return np.sign(t) * np.maximum(np.abs(t) - lam, 0)


(before, _), (c, u) = islice(Slip().iterate(problem), 1998, 2000)
verdict = problem.certify(c, u)
excess = 1 - reference.objective / verdict.objective
print(f"last step {np.abs(c - before).max():.0e}, gap {verdict.gap:.1%}, true excess {excess:.1%}")

assert np.abs(c - before).max() < 1e-6
assert not verdict.converged
assert verdict.gap >= excess > 0.01

# %% [markdown]
# ## A second opinion
#
# The gap relies on htvopt's reading of `expression`. CVXPY reads it for itself, so its agreement
# checks the loss and the solver together.

# %%
report = ho.crosscheck(problem, [MyADMM(), "interior_point", "clarabel"])
print(report)

assert report.agree

# %% [markdown]
# **Answer.** Subclass `Loss` or `Solver`, and write only the mathematics. Then trust the gap and
# the cross-check, and not that the iterates have stopped moving.
#
# ## Exercises
#
# 1. Drop the factor `self.scale` from `derivative`, and read the error.
# 2. Plot the number of iterations against `rho`, from 0.1 to 100. The built-in ADMM adapts its own.
# 3. `MyADMM` ignores constraints. Add `bounds(upper=0.5)`, and solve with `max_iter=2000`. Then
#    give the class a method `objection(problem)`, which returns a sentence if there are any.

# %%
plt.show()
