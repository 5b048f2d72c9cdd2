# %% [markdown]
# # 5. What if the noise is not Gaussian?
#
# The penalty says what the function is like, and the *loss* says what the noise is like:
#
# $$\min_c \; \sum_m E\big((Hc)_m, y_m\big) + \lambda \|Lc\|_1 .$$
#
# A sample pulls on the fit with a force equal to the slope of its loss. For the squared loss that
# is the residual $r$ itself, so a sample that is 100 times further off pulls 100 times harder.
# Other losses limit the pull, or make it lopsided.

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems

import htvopt as ho

# %% [markdown]
# ## Outliers
#
# A tenth of these samples of a pyramid are far too high. The absolute loss $|r|$ lets each sample
# pull with force 1. Huber's loss is $r^2 / 2$ up to $|r| = \delta$ and straight beyond, so it is
# least squares for the good samples, while no outlier pulls harder than $\delta$.
#
# The losses have different scales, so each needs its own $\lambda$. To be fair to all three, we
# give each the one that comes closest to the truth.

# %%
case = problems.outliers.build()
losses = {
    "squared": ho.losses.Squared(),
    "absolute": ho.losses.Absolute(),
    "Huber": ho.losses.Huber(delta=0.05),
}
errors = {}
_, panels = plt.subplots(2, 2, figsize=(9.5, 7.5), layout="compressed")
ho.plot.fit(ho.CPWL(case.mesh, case.problem.y), panels[0, 0], limits=(0, 1)).set_title("data")
for ax, (name, loss) in zip(panels.flat[1:], losses.items(), strict=True):
    path = case.problem.replace(loss=loss).path(np.geomspace(0.01, 3, 11))
    rms = [np.sqrt(np.mean((solution.c - case.truth) ** 2)) for solution in path]
    errors[name], best = min(rms), path[np.argmin(rms)]
    ho.plot.fit(ho.CPWL(case.mesh, best.c), ax, limits=(0, 1))
    ax.set_title(f"{name}: RMS error {errors[name]:.3f}")
    assert path[0].lam < best.lam < path[-1].lam  # the range holds the best lam

assert max(errors["absolute"], errors["Huber"]) < errors["squared"] / 5

# %% [markdown]
# ## Quantile bands
#
# Tilt the absolute loss, so that samples above the fit pull up with force $q$ and those below pull
# down with force $1 - q$. Shifting the whole fit costs no HTV, so at the optimum these forces
# balance, and that happens when a share $q$ of the samples lies below. Fits at $q = 0.1$ and $0.9$
# enclose 80% of the data, with no model of the noise at all.

# %%
rng = np.random.default_rng(0)
x = np.linspace(0, 1, 600)
y = np.abs(x - 0.4) * 3 + (0.05 + 0.5 * x) * rng.standard_normal(len(x))
mesh = ho.Mesh.regular([0], [1], [41])
H = ho.operators.sample(mesh, x)
problem = ho.Problem(y, H=H, L=ho.operators.htv(mesh), lam=0.3)

quantiles = {q: problem.replace(loss=ho.losses.Quantile(q)).solve().c for q in (0.1, 0.5, 0.9)}
low, high = H @ quantiles[0.1], H @ quantiles[0.9]
covered = np.mean((low <= y) & (y <= high))

ax = ho.plot.fit(ho.CPWL(mesh, quantiles[0.5]), X=x, y=y, value_label="y")
ax.fill_between(x, low, high, color="#56B4E9", alpha=0.35, zorder=0)
ax.set_title(f"the median, and a band that holds {covered:.0%} of the samples")

assert abs(covered - 0.8) < 0.02
assert (high - low)[-1] > 4 * (high - low)[0]

# %% [markdown]
# ## Your own loss
#
# Suppose that predicting too little costs twenty times as much as predicting too much, and that
# both costs are squares. Write that in CVXPY, with one entry for each sample. The only rule is that
# CVXPY can see that it is convex.
#
# The same balance of forces checks the result: the residuals above the fit, counted twenty times,
# must cancel those below.


# %%
def costly_shortfall(prediction: cp.Expression, y: np.ndarray) -> cp.Expression:
    return 10 * cp.square(cp.pos(y - prediction)) + cp.square(cp.neg(y - prediction)) / 2


cautious = problem.replace(loss=ho.losses.Custom(costly_shortfall)).solve()
residuals = y - H @ cautious.c
print(cautious)

ax = ho.plot.fit(ho.CPWL(mesh, cautious.c), X=x, y=y, value_label="y")
(mean,) = ax.plot(x, H @ problem.solve().c, "--", color="#D55E00", linewidth=2)
ax.legend([ax.lines[0], mean], ["shortfall costs 20 times more", "squared loss"])

assert cautious.gap <= 1e-6
assert np.isclose(20 * residuals[residuals > 0].sum(), -residuals[residuals < 0].sum(), rtol=1e-4)

# %% [markdown]
# **Answer.** Swap the loss, and keep everything else. Labels and counts work in the same way: see
# `problems/classification.py` and `problems/counts.py`. htvopt reads the derivatives and kinks of
# your loss from its expression, so it is solved as fast as a built-in one, and has a duality gap.
#
# ## Exercises
#
# 1. Make the loss `cp.sqrt(cp.abs(y - prediction))`, which is not convex, and read the error.
# 2. Vary Huber's `delta` from 0.001 to 10. Which of the other two losses does each end resemble?
# 3. Fit the quantiles 0.45 and 0.55 with a very small $\lambda$. Can the two curves cross?

# %%
plt.show()
