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
# With a light penalty, the free fit follows the noise up and down. Each true fact that we add
# removes some of that freedom, and brings the fit closer to the truth.

# %%
x = np.linspace(0, 1, 80)
truth = 1 - np.exp(-5 * x)
y = truth + np.random.default_rng(1).normal(0, 0.15, len(x))
mesh = ho.Mesh(x)
free = ho.Problem(y, L=ho.operators.htv(mesh), lam=0.001)

rising, concave = ho.constraints.monotone(mesh, axis=0), ho.constraints.concave(mesh)
knowledge = {"free": [], "rising": [rising], "rising and concave": [rising, concave]}
fits = {name: free.replace(constraints=known).solve().c for name, known in knowledge.items()}
errors = {name: np.sqrt(np.mean((c - truth) ** 2)) for name, c in fits.items()}

_, panels = plt.subplots(1, 3, figsize=(13, 3.8), sharey=True, layout="constrained")
for ax, (name, c) in zip(panels, fits.items(), strict=True):
    ho.plot.fit(ho.CPWL(mesh, c), ax, X=x, y=y)
    ax.plot(x, truth, "--", color="#D55E00")
    ax.set_title(f"{name}: RMS error {errors[name]:.3f}")
panels[0].legend(panels[0].lines, ["fit", "truth"], loc="lower right")

assert np.diff(fits["free"]).min() < -0.01
assert np.diff(fits["rising"]).min() > -1e-6
assert errors["rising and concave"] < errors["rising"] < errors["free"]

# %% [markdown]
# ## A convex surface
#
# The same works in two dimensions. The free fit of a noisy bowl has ridges that are only noise. The
# convex fit has valleys alone.

# %%
case = problems.convex.build()
convex = case.problem.replace(constraints=[ho.constraints.convex(case.mesh)])
print(convex)
loose, bowl = convex.replace(constraints=[]).solve().c, convex.solve(tol=1e-9).c

_, panels = plt.subplots(1, 2, figsize=(12.5, 4.2), layout="compressed")
for ax, name, c in zip(panels, ("free", "convex"), (loose, bowl), strict=True):
    ho.plot.creases(ho.CPWL(case.mesh, c), ax)
    ax.set_title(f"{name}: {ax.get_title()}")

assert (convex.L @ loose).min() < -0.01
assert (convex.L @ bowl).min() > -1e-6
assert np.linalg.norm(bowl - case.truth) < np.linalg.norm(loose - case.truth)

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
# **Try.** Impose something false, such as `convex(mesh)`, on the curve. What is the best it can do?

# %%
plt.show()
