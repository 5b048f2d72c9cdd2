# %% [markdown]
# # 3. Why does the l1 norm make few pieces?
#
# Ridge regression and smoothing splines penalise squares, $\tfrac{\mu}{2} \|Lc\|^2$, and need only
# a linear solve. Why take on the harder $\lambda \|Lc\|_1$?
#
# Think of one crease of size $t$. The square pulls it towards zero with force $\mu t$, which fades
# as $t$ shrinks, so any pull from the data keeps it open. The absolute value pulls with force
# $\lambda$ however small $t$ is, so a crease that the data pull on less than that closes entirely.

# %%
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems
from scipy.optimize import brentq

import htvopt as ho

case = problems.trend_filtering.build(size=60)
problem, mesh = case.problem, case.mesh
y, L = problem.y, problem.L.toarray()


def quadratic_fit(mu: float) -> np.ndarray:
    """The minimiser of ||y - c||^2 / 2 + mu ||L c||^2 / 2."""
    return np.linalg.solve(np.eye(len(y)) + mu * L.T @ L, y)


def count_pieces(c: np.ndarray) -> int:
    return len(ho.CPWL(mesh, c).pieces(tol=1e-6).volumes)


# %% [markdown]
# ## The path
#
# Solve for many $\lambda$, and follow every crease. For a fair comparison, pair each $\lambda$ with
# the $\mu$ whose fit is equally far from the data.
#
# With l1, most creases sit at exactly zero, and fewer stay open as $\lambda$ grows, though a kink
# may hop from one vertex to the next. With squares they shrink, but none closes.

# %%
lams = problem.lam_max() * np.geomspace(1e-3, 0.9, 40)
path = problem.path(lams, tol=1e-11)


def equally_far(c: np.ndarray) -> np.ndarray:
    """The quadratic fit with the same residual norm as c."""
    distance = np.linalg.norm(y - c)
    log_mu = brentq(lambda s: np.linalg.norm(y - quadratic_fit(10**s)) - distance, -10, 3)
    return quadratic_fit(10**log_mu)


smooth = np.array([equally_far(solution.c) for solution in path])
few = [count_pieces(solution.c) for solution in path]
many = [count_pieces(c) for c in smooth]

_, (first, second, third) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
ho.plot.path(path, first, L=L).set(title="l1: creases close", ylim=(-6, 6))
second.semilogx(lams, smooth @ L.T, color="#D55E00", linewidth=0.8, alpha=0.45)
second.set(title="squares: creases shrink", xlabel="matching lam", ylim=(-6, 6))
second.set_ylabel("entries of L c")
third.semilogx(lams, many, "--", color="#D55E00", linewidth=2, label="squares")
third.semilogx(lams, few, color="#0072B2", linewidth=2, label="l1")
third.set(title="pieces left", xlabel="lam", ylabel="affine pieces", ylim=(0, 62))
third.legend()

assert min(many) == len(mesh.simplices)
assert few[0] > 15
assert few[-1] <= 3

# %% [markdown]
# ## Two fits, equally close to the data
#
# The truth has three kinks. Squares punish one large crease more than many small ones, since
# $(a + b)^2 > a^2 + b^2$, so they spread each kink into a curve. The l1 norm charges the same
# either way, and leaves the data to decide where to bend.

# %%
k = int(np.argmin(np.abs(lams - 0.015)))
_, panels = plt.subplots(1, 2, figsize=(11, 3.8), sharey=True, layout="constrained")
for ax, name, c in zip(panels, ("l1", "squares"), (path[k].c, smooth[k]), strict=True):
    ho.plot.pieces(ho.CPWL(mesh, c), ax, tol=1e-6)
    ax.plot(case.X, y, ".", color="silver", zorder=0)
    ax.set_title(f"{name}: {ax.get_title()}")

assert np.isclose(np.linalg.norm(y - path[k].c), np.linalg.norm(y - smooth[k]))
assert 5 * few[k] < many[k]

# %% [markdown]
# ## The end of the path
#
# At a finite $\lambda$, `lam_max()`, the last crease closes. That leaves the least-squares line.

# %%
line = np.polyval(np.polyfit(case.X[:, 0], y, 1), case.X[:, 0])
last = problem.replace(lam=1.01 * problem.lam_max()).solve(tol=1e-11)
print(f"lam_max = {problem.lam_max():.3f}; beyond it there is {count_pieces(last.c)} piece")

assert np.allclose(last.c, line, atol=1e-5)

# %% [markdown]
# **Answer.** The pull of $|t|$ does not fade near zero, so weak creases close exactly, and their
# neighbouring pieces merge. On a line that leaves few pieces; in the plane it takes more, as lesson
# 9 shows. Lesson 10 says where on the path to stop.
#
# ## Exercises
#
# 1. Count the pieces along the path of `problems.terrain.build()`. Do they merge as quickly as on a
#    line?
# 2. Penalise both ways at once, with `penalties=[ho.penalties.Quadratic(L, mu)]`. Do creases still
#    close? What happens to the sharp kinks?

# %%
plt.show()
