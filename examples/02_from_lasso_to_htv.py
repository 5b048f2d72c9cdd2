# %% [markdown]
# # 2. What do the LASSO, the fused lasso, trend filtering and HTV have in common?
#
# All four are the *generalized LASSO*,
#
# $$\min_c \; \tfrac12 \|y - c\|^2 + \lambda \|Lc\|_1 .$$
#
# The penalty sets entries of $Lc$ to exactly zero, and the larger $\lambda$ is, the more of them
# (lesson 3 shows why). So to choose $L$ is to say what you expect to be rare:
#
# | name | a row of $Lc$ is | what it charges for |
# | --- | --- | --- |
# | LASSO | $c_k$ | non-zero values |
# | fused lasso | $c_{k+1} - c_k$ | jumps |
# | trend filtering | $c_{k+1} - 2 c_k + c_{k-1}$ | kinks |
# | HTV | a change of slope between two triangles | creases |

# %%
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems

import htvopt as ho

x = np.linspace(0, 1, 200)
mesh, identity = ho.Mesh(x), np.eye(len(x))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


# %% [markdown]
# ## Three signals, three matrices
#
# $L$ may be any matrix. We add noise to three signals, and fit each with each matrix. To be fair,
# every fit gets the $\lambda$ that brings it closest to the truth; `path` solves for many at once.
# The pictures show the winners, and each is the matrix that finds its signal simple.

# %%
signals = {
    "spikes": 1.2 * (np.arange(len(x)) % 45 == 30),
    "steps": np.array([0.0, 1.0, 0.3, 0.8])[np.digitize(x, [0.2, 0.5, 0.75])],
    "broken line": np.interp(x, [0, 0.25, 0.5, 0.7, 1], [0, 1, 0.2, 0.2, 1.2]),
}
matrices = {
    "LASSO": identity,
    "fused lasso": np.diff(identity, axis=0),
    "trend filtering": np.diff(identity, 2, axis=0),
}
noise, lams = np.random.default_rng(0).normal(0, 0.1, len(x)), np.geomspace(0.003, 10, 12)
winners = {}

print(f"{'RMS error':12}", *(f"{name:>16}" for name in matrices))
_, panels = plt.subplots(1, 3, figsize=(13, 3.8), sharey=True, layout="constrained")
for ax, (signal, truth) in zip(panels, signals.items(), strict=True):
    y, best = truth + noise, {}
    for name, L in matrices.items():
        path = ho.Problem(y, L=L).path(lams, tol=1e-10)
        best[name] = path[np.argmin([rms(solution.c - truth) for solution in path])]
    errors = {name: rms(solution.c - truth) for name, solution in best.items()}
    print(f"{signal:12}", *(f"{error:16.3f}" for error in errors.values()))
    name = min(errors, key=errors.get)
    winners[name] = fit = best[name]
    ho.plot.fit(ho.CPWL(mesh, fit.c), ax, X=x, y=y)
    ax.set_title(f"{name}: {fit.active.mean():.0%} of Lc is not 0")

assert list(winners) == list(matrices)
assert all(fit.active.mean() < 0.3 for fit in winners.values())

# %% [markdown]
# With $L = I$ the entries do not interact, and the answer has a formula: move each $y_k$ towards
# zero by $\lambda$, and stop at zero. For the other matrices there is no formula, which is why we
# need solvers.

# %%
y, lasso = signals["spikes"] + noise, winners["LASSO"]
assert np.allclose(lasso.c, np.sign(y) * np.maximum(np.abs(y) - lasso.lam, 0), atol=1e-6)

# %% [markdown]
# ## The fourth matrix
#
# On evenly spaced points of a line, the HTV matrix is the second difference divided by the spacing
# $h$. So HTV *is* trend filtering there, with $\lambda$ rescaled.

# %%
h, trend = x[1] - x[0], winners["trend filtering"]
problem = ho.Problem(signals["broken line"] + noise, L=ho.operators.htv(mesh), lam=trend.lam * h)

assert np.allclose(h * problem.L.toarray(), matrices["trend filtering"])
assert np.allclose(problem.solve(tol=1e-10).c, trend.c, atol=1e-4)

# %% [markdown]
# Unlike a difference matrix, it needs no grid and no single dimension. The same problem takes noisy
# heights of real terrain, at scattered points, and its kinks become ridges and valleys.

# %%
terrain = problems.terrain.build()
problem = ho.Problem(terrain.problem.y, L=ho.operators.htv(terrain.mesh), lam=2.0)
fit = problem.solve()
print(f"{fit.active.sum():,} of the {len(fit.active):,} entries of Lc are not 0")

_, panels = plt.subplots(1, 3, figsize=(14, 4), layout="compressed")
shown = {"truth": terrain.truth, "data": problem.y, "HTV fit": fit.c}
errors = {name: rms(values - terrain.truth) for name, values in shown.items()}
for ax, (name, values) in zip(panels, shown.items(), strict=True):
    f, labels = ho.CPWL(terrain.mesh, values), ["east (km)", "north (km)"]
    ho.plot.fit(f, ax, labels=labels, value_label="height (m)", limits=(300, 1050))
    ax.set_title(name if name == "truth" else f"{name}: RMS error {errors[name]:.1f} m")

assert errors["HTV fit"] < 0.85 * errors["data"]
assert 0.7 < fit.active.mean() < 0.85

# %% [markdown]
# The fit is closer to the truth than the data are, but this time most entries of $Lc$ are *not*
# zero. One reason is that hills are curved. The other is that a mesh in the plane has three edges
# for each vertex, so raising a single vertex opens about a dozen creases. Lesson 9 shows how to get
# few pieces in the plane.

# %% [markdown]
# **Answer.** They are one problem with four matrices. HTV is trend filtering for scattered points
# in any dimension.
#
# ## Exercises
#
# 1. Use third differences, `np.diff(identity, 3, axis=0)`. What shape are the pieces, and on what
#    kind of signal does this matrix win?
# 2. Raise the terrain's $\lambda$ until half of the entries of $Lc$ are zero. What has become of
#    the error?

# %%
plt.show()
