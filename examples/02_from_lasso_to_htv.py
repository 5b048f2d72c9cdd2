# %% [markdown]
# # 2. What do the LASSO, the fused lasso, trend filtering and HTV have in common?
#
# All four are the *generalized LASSO*,
#
# $$\min_c \; \tfrac12 \|y - c\|^2 + \lambda \|Lc\|_1 .$$
#
# The penalty sets most entries of $Lc$ to exactly zero (lesson 3 shows why). So choosing $L$ is
# choosing what should be rare:
#
# | name | a row of $Lc$ is | so the fit has few |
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

case = problems.trend_filtering.build()
problem, x = case.problem, case.X[:, 0]
identity = np.eye(len(x))

# %% [markdown]
# ## One problem, three matrices
#
# The data are a broken line with noise. `replace` makes a new problem with some parts swapped, and
# $L$ may be any matrix. Each method imposes its own kind of simplicity, and the one that matches
# the truth wins.

# %%
variants = {
    "LASSO": problem.replace(L=identity, lam=0.6),
    "fused lasso": problem.replace(L=np.diff(identity, axis=0), lam=1.0),
    "trend filtering": problem.replace(L=np.diff(identity, 2, axis=0), lam=4.0),
}
fits, errors = {}, {}
_, panels = plt.subplots(1, 3, figsize=(13, 3.8), sharey=True, layout="constrained")
for ax, (name, variant) in zip(panels, variants.items(), strict=True):
    fits[name] = c = variant.solve(tol=1e-10).c
    errors[name] = np.sqrt(np.mean((c - case.truth) ** 2))
    active = np.abs(variant.L @ c) > 1e-6
    ho.plot.fit(ho.CPWL(case.mesh, c), ax, X=x, y=problem.y)
    ax.set_title(f"{name}: {active.sum()} of {len(active)} rows are not 0")
    print(f"{name:16} RMS error {errors[name]:.3f}")
    assert active.mean() < 0.5

assert errors["trend filtering"] < errors["fused lasso"] < errors["LASSO"]

# %% [markdown]
# With $L = I$ the entries do not interact, and the answer has a formula: move each $y_k$ towards
# zero by $\lambda$, and stop at zero. For the other matrices there is no formula, which is why we
# need solvers.

# %%
shrunk = np.sign(problem.y) * np.maximum(np.abs(problem.y) - variants["LASSO"].lam, 0)
assert np.allclose(fits["LASSO"], shrunk, atol=1e-6)

# %% [markdown]
# ## The fourth matrix
#
# On evenly spaced points of a line, the HTV matrix is the second difference divided by the spacing
# $h$. So HTV *is* trend filtering there, with $\lambda$ rescaled.

# %%
h, trend = x[1] - x[0], variants["trend filtering"]
htv = problem.replace(L=ho.operators.htv(case.mesh), lam=trend.lam * h)

assert np.allclose(h * htv.L.toarray(), trend.L.toarray())
assert np.allclose(htv.solve(tol=1e-10).c, fits["trend filtering"], atol=1e-4)

# %% [markdown]
# Unlike a difference matrix, it needs no grid and no single dimension. The same problem takes noisy
# heights of real terrain, at scattered points, and its kinks become ridges and valleys.

# %%
terrain = problems.terrain.build()
problem = problem.replace(y=terrain.problem.y, L=ho.operators.htv(terrain.mesh), lam=2.0)
c = problem.solve().c

_, panels = plt.subplots(1, 3, figsize=(14, 4), layout="compressed")
shown = {"truth": terrain.truth, "data": problem.y, "HTV fit": c}
rms = {name: np.sqrt(np.mean((values - terrain.truth) ** 2)) for name, values in shown.items()}
for ax, (name, values) in zip(panels, shown.items(), strict=True):
    f, labels = ho.CPWL(terrain.mesh, values), ["east (km)", "north (km)"]
    ho.plot.fit(f, ax, labels=labels, value_label="height (m)", limits=(300, 1050))
    ax.set_title(name if name == "truth" else f"{name}: RMS error {rms[name]:.1f} m")

assert rms["HTV fit"] < 0.85 * rms["data"]

# %% [markdown]
# **Answer.** They are one problem with four matrices. HTV is trend filtering for scattered points
# in any dimension.
#
# **Try.** Use third differences, `np.diff(identity, 3, axis=0)`. What shape are the pieces?

# %%
plt.show()
