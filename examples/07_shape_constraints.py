# %% [markdown]
# # 7. How do we tell the fit what we already know?
#
# We often know a function's shape before we see any data: a dose response never falls, or a cost is
# convex. For a polynomial, "never falls" is a condition at infinitely many points. A piecewise
# linear function has only one gradient in each simplex, so such knowledge becomes a finite list of
# linear inequalities, and the problem stays convex:
#
# | knowledge | condition | in `ho.constraints` |
# | --- | --- | --- |
# | between two values | $a \le c_k \le b$ at each vertex | `bounds` |
# | never falls | slope $\ge 0$ in each simplex | `monotone` |
# | convex | $Lc \ge 0$: every crease is a valley | `convex` |

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems

import htvopt as ho

# %% [markdown]
# ## A curve that rises and levels off
#
# With too light a penalty, the free fit follows the noise up and down. Each true fact that we add
# removes some of that freedom.

# %%
x = np.linspace(0, 1, 80)
truth = 1 - np.exp(-5 * x)
y = truth + np.random.default_rng(1).normal(0, 0.15, len(x))
mesh = ho.Mesh(x)
free = ho.Problem(y, L=ho.operators.htv(mesh), lam=0.001)

rising, concave = ho.constraints.monotone(mesh, axis=0), ho.constraints.concave(mesh)
knowledge = {"free": [], "rising": [rising], "rising and concave": [rising, concave]}
fits = {name: free.replace(constraints=known).solve().c for name, known in knowledge.items()}

_, panels = plt.subplots(1, 3, figsize=(13, 3.8), sharey=True, layout="constrained")
for ax, (name, c) in zip(panels, fits.items(), strict=True):
    ho.plot.fit(ho.CPWL(mesh, c), ax, X=x, y=y)
    ax.plot(x, truth, "--", color="#D55E00")
    ax.set_title(f"{name}, at lam = {free.lam}")
panels[0].legend(panels[0].lines, ["fit", "truth"], loc="lower right")

assert np.diff(fits["free"]).min() < -0.01
assert np.diff(fits["rising"]).min() > -1e-6

# %% [markdown]
# ## What a constraint buys
#
# That picture is unfair to the free fit, because a larger $\lambda$ would also calm it. So follow
# the error of all three over $\lambda$. At its best, the free fit is as good as the rising one, and
# nearly as good as the rising and concave one. But it is good only in a narrow range, which we
# could not see without the truth. A constraint buys two things: a shape that is guaranteed, and a
# fit that stays good when $\lambda$ is too small.

# %%
lams, errors = np.geomspace(1e-4, 0.3, 15), {}
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for (name, known), style in zip(knowledge.items(), ("-", "--", ":"), strict=True):
    path = free.replace(constraints=known).path(lams)
    errors[name] = [np.sqrt(np.mean((solution.c - truth) ** 2)) for solution in path]
    ax.semilogx(lams, errors[name], style, lw=2.5, label=f"{name}: {min(errors[name]):.3f} at best")
ax.set(xlabel="lam", ylabel="RMS error", ylim=(0, None), title="constraints forgive a small lam")
ax.legend()

assert np.isclose(min(errors["free"]), min(errors["rising"]), rtol=0.05)
assert min(errors["free"]) < 1.2 * min(errors["rising and concave"])
assert errors["free"][0] > 3 * errors["rising"][0] > 3 * errors["rising and concave"][0]

# %% [markdown]
# ## A convex surface
#
# The same works in two dimensions. We use a *crossed* grid, which has both diagonals in each cell,
# so that valleys can run either way. Even at its best $\lambda$, the free fit of a noisy bowl has
# ridges that are only noise. The convex fit has valleys alone.

# %%
case = problems.convex.build()
variants = {
    "free": case.problem.replace(constraints=[]),
    "convex": case.problem.replace(constraints=[ho.constraints.convex(case.mesh)]),
}
bowls = {}
_, panels = plt.subplots(1, 2, figsize=(12.5, 4.2), layout="compressed")
for ax, (name, variant) in zip(panels, variants.items(), strict=True):
    path = variant.path(np.geomspace(0.004, 0.25, 7), tol=1e-9)
    rms = [np.sqrt(np.mean((solution.c - case.truth) ** 2)) for solution in path]
    bowls[name] = path[np.argmin(rms)].c
    ho.plot.creases(ho.CPWL(case.mesh, bowls[name]), ax)
    ax.set_title(f"{name}: RMS error {min(rms):.3f}")

assert (case.problem.L @ bowls["free"]).min() < -0.001
assert (case.problem.L @ bowls["convex"]).min() > -1e-6

# %% [markdown]
# ## Going further by hand
#
# `to_cvxpy()` hands over the problem as an ordinary CVXPY one, with a variable named `c`. From
# there, you can do anything that CVXPY can.
#
# Here is a question that no single fit answers: *how well do the data pin the curve down?* Among
# all rising, concave curves whose objective is within 5% of the best, find the lowest and the
# highest value at each of several points. The old objective becomes a constraint, and the value at
# the point becomes the objective. This shows sensitivity; it is not a confidence interval.

# %%
stated = free.replace(constraints=[rising, concave]).to_cvxpy()
best = stated.solve(solver="CLARABEL")
nearly_best = [*stated.constraints, stated.objective.expr <= 1.05 * best]

probe = cp.Parameter(len(x))
extreme = cp.Problem(cp.Minimize(probe @ stated.var_dict["c"]), nearly_best)


def least(weights: np.ndarray) -> float:
    """The least weights . c among the nearly best curves."""
    probe.value = weights
    return float(extreme.solve(solver="CLARABEL"))


spots = np.linspace(0, 1, 15)
rows = ho.operators.sample(mesh, spots).toarray()
low, high = np.array([(least(row), -least(-row)) for row in rows]).T

f = ho.CPWL(mesh, fits["rising and concave"])
ax = ho.plot.fit(f, X=x, y=y)
ax.fill_between(spots, low, high, color="#56B4E9", alpha=0.35, zorder=0)
ax.set_title("curves within 5% of the best objective")

assert np.all((low < f(spots)) & (f(spots) < high))
assert np.argmax(high - low) == 0

# %% [markdown]
# The band is widest at the left end, where the curve is steep and has data on one side only.
#
# **Answer.** State it as a constraint. It then holds everywhere on the mesh, and not only at the
# samples. What htvopt has no word for, write in CVXPY.
#
# ## Exercises
#
# 1. Impose something false, such as `convex(mesh)`, on the curve. What is the best that it can do?
# 2. Draw the curve's noise again with other seeds. How often does a constraint help the tuned fit?
# 3. Give the curve the bound `lipschitz(mesh, 2)`, and read `solution.multipliers`. Where does the
#    bound hold the fit back?

# %%
plt.show()
