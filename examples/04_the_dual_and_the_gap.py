# %% [markdown]
# # 4. How do we know that a fit is optimal?
#
# In least squares, we check that the gradient is zero. Here the optimum sits on the corners of
# $\|Lc\|_1$, where there is no gradient. The *dual* problem gives a check in its place.
#
# Since $\lambda |t|$ is the largest $ut$ with $|u| \le \lambda$, any vector $u$ in the box
# $|u_i| \le \lambda$ gives
#
# $$P(c) = \tfrac12 \|y - c\|^2 + \lambda \|Lc\|_1 \;\ge\; \tfrac12 \|y - c\|^2 + u^\top L c .$$
#
# The right side is a plain quadratic in $c$. It is least at $c = y - L^\top u$, where it equals
#
# $$D(u) = u^\top L y - \tfrac12 \|L^\top u\|^2 .$$
#
# So **every** $u$ in the box puts a floor $D(u)$ under **every** $P(c)$. If some pair has $P(c)$
# close to $D(u)$, no other $c$ can be much better. The *gap* is $(P - D) / P$.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems
from scipy.sparse.linalg import norm, svds

import htvopt as ho

problem = problems.terrain.build().problem
y, L, lam = problem.y, problem.L, problem.lam


def floor(u: np.ndarray) -> float:
    """D(u)."""
    return float(u @ (L @ y) - np.sum((L.T @ u) ** 2) / 2)


solution = problem.solve("fista", tol=1e-8)
c, u = solution.c, solution.dual
gap = 1 - floor(u) / problem.objective(c)
print(f"P = {problem.objective(c):.4f}, D = {floor(u):.4f}")
print(f"gap by hand {gap:.2e}, reported {solution.gap:.2e}")

assert -1e-12 <= gap <= 1e-8

# %% [markdown]
# ## The optimality conditions
#
# The gap is zero just when the steps above lose nothing:
#
# 1. $|u_i| \le \lambda$ for every row;
# 2. $c = y - L^\top u$;
# 3. $u_i = \lambda \, \mathrm{sign} (Lc)_i$ wherever $(Lc)_i \ne 0$.
#
# Read $u_i$ as the force that holds edge $i$ flat. It can supply at most $\lambda$, and the edge
# creases only once that is used up. So the points on the right lie on a step.

# %%
creases = L @ c

_, (first, second) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ho.plot.dual(solution, first).set_title("the dual stays in its box")
second.plot(creases, u, "o", color="#0072B2", markersize=3)
second.set(xlabel="crease (L c)", ylabel="dual variable u", title="creases need u at the edge")

assert np.abs(u).max() <= lam
assert np.allclose(c, y - L.T @ u)
assert np.allclose(u[solution.active], lam * np.sign(creases[solution.active]))

# %% [markdown]
# ## Climbing the dual
#
# $D$ is smooth and a box is easy to stay in, so the paper maximises $D$: step along its gradient,
# which is $Lc$, clip to the box, and add momentum. That is FISTA, and it fits in a few lines.
# (The paper's Algorithm 1 misprints the momentum factor; this is the right one.)

# %%
step = 1 / svds(L, k=1, rng=0)[1][0] ** 2  # one over the largest eigenvalue of L L'
current, ahead, t = np.zeros(len(u)), np.zeros(len(u)), 1.0
for _iteration in range(2000):
    previous, current = current, np.clip(ahead + step * (L @ (y - L.T @ ahead)), -lam, lam)
    t_next = (1 + np.sqrt(1 + 4 * t**2)) / 2
    ahead, t = current + (t - 1) / t_next * (current - previous), t_next

ceiling = problem.objective(y - L.T @ current)
print(f"after 2,000 steps the optimum is between {floor(current):.0f} and {ceiling:.0f}")

assert floor(current) <= solution.objective <= ceiling
assert ceiling > 1.01 * solution.objective

# %% [markdown]
# That is still far off, and only the gap tells us so. The one step size must be safe for the
# largest row of $L$, and thin triangles have huge rows, so all the other rows crawl.
#
# htvopt's `"fista"` is *preconditioned*: each row has a step size of its own, and the momentum
# restarts when it points the wrong way. `"fista_plain"` is the loop above. The interior-point
# solver takes far fewer steps than either, but each one factors a matrix.

# %%
norms = norm(L, axis=1)
print(f"the row norms of L run from {norms.min():.2g} to {norms.max():,.0f}")

with warnings.catch_warnings():
    warnings.simplefilter("ignore", ho.ConvergenceWarning)  # stopping short is the point here
    plain = problem.solve("fista_plain", tol=1e-8, max_iter=50_000)
newton = problem.solve("interior_point", tol=1e-8)
labels = ["the paper's FISTA", "preconditioned FISTA", "interior point"]
ho.plot.convergence([plain, solution, newton], labels=labels).set_title("the gap of three solvers")

assert not plain.converged
assert newton.iterations < solution.iterations < plain.iterations / 5

# %% [markdown]
# ## A second opinion
#
# CVXPY solves the problem as stated, with none of the code above. Its optimum must lie between our
# floor and our objective, up to its own accuracy. `crosscheck` makes such comparisons for you.
# Every solver brackets the optimum in this way, converged or not, and no bracket may miss another.

# %%
optimum = problem.to_cvxpy().solve(solver="CLARABEL")
report = ho.crosscheck(problem)
print(f"CVXPY's optimum is {optimum:.4f}", report, sep="\n")
ho.plot.convergence(report).set_title("the brackets close on the optimum")

assert report.consistent
assert floor(u) <= optimum <= solution.objective * (1 + 1e-7)
assert report.agree

# %% [markdown]
# **Answer.** A dual vector is a certificate that anyone can check with two matrix products. The
# solvers stop on its gap, and not after a fixed number of steps.
#
# ## Exercises
#
# 1. Use `L=ho.operators.htv(mesh, cap=3)`, which shrinks the largest rows. How does the paper's
#    FISTA fare then?
# 2. Work out the gap of the pair $c = y$, $u = 0$ by hand. Then pass the pair to `problem.certify`.
# 3. Show that $P(c) - D(u) \ge \tfrac12 \|c - c^*\|^2$, where $c^*$ is the optimum. What does a gap
#    of $10^{-6}$ promise about these heights, in metres?

# %%
plt.show()
