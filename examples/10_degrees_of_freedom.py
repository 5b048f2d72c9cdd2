# %% [markdown]
# # 10. How do we choose lam without knowing the truth?
#
# The earlier lessons chose $\lambda$ by looking at the truth, which real data do not offer. The
# residuals are no guide, since they only shrink as $\lambda$ falls. We need to know how much of the
# noise a fit has absorbed. That is measured by its *degrees of freedom*,
#
# $$\mathrm{df} = \sum_m \frac{\partial \hat y_m}{\partial y_m}, \qquad \hat y = Hc ,$$
#
# which add up how closely each prediction follows its own observation. For least squares with $p$
# parameters, $\mathrm{df} = p$. For a fit that passes through all $M$ observations, it is $M$.

# %%
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems

import htvopt as ho

# %% [markdown]
# ## On a line, count the kinks
#
# A small change in the data does not open or close a crease. While the kinks stay where they are,
# the fit responds like least squares with two parameters for the line and one for each kink. We
# check that against the definition, by nudging each observation in turn.

# %%
line = problems.trend_filtering.build(size=40).problem
fit = line.solve(tol=1e-12)
nudged = [line.replace(y=line.y + 1e-4 * unit).solve(tol=1e-12).c for unit in np.eye(40)]
by_nudging = np.trace(nudged - fit.c) / 1e-4
print(f"{fit.active.sum()} kinks; df = {line.degrees_of_freedom(fit):g}, nudged {by_nudging:.2f}")

assert line.degrees_of_freedom(fit) == fit.active.sum() + 2
assert np.isclose(by_nudging, fit.active.sum() + 2, atol=0.05)

# %% [markdown]
# ## In the plane, there are fewer than creases
#
# The creases around a vertex cannot vary on their own, because the triangles must still meet. So
# we count the independent ways in which $c$ can change while every flat edge stays flat: the
# dimension of the null space of those rows of $L$.

# %%
case = problems.terrain.build(size=600)
problem, M = case.problem, len(case.X)
lams = np.geomspace(0.1, 30, 16)
path = problem.path(lams, tol=1e-9)
df = np.array([problem.degrees_of_freedom(solution) for solution in path])

fit = path[8]
flat_rows = problem.L.toarray()[~fit.active]
print(f"lam = {fit.lam:.2f}: {fit.active.sum():,} creases, and {df[8]:g} degrees of freedom")

assert df[8] == M - np.linalg.matrix_rank(flat_rows) < fit.active.sum() / 3

# %% [markdown]
# ## Estimating the error
#
# Let $R$ be the mean squared residual. If the noise is Gaussian with a known variance $\sigma^2$,
# *Stein's unbiased risk estimate* (SURE) equals, on average, the mean squared distance from the
# truth. If $\sigma$ is unknown, *generalized cross-validation* (GCV) estimates the error on new
# noisy observations, which is larger by $\sigma^2$:
#
# $$\mathrm{SURE} = R - \sigma^2 + 2 \sigma^2 \, \frac{\mathrm{df}}{M}, \qquad
# \mathrm{GCV} = \frac{R}{(1 - \mathrm{df} / M)^2} .$$
#
# Neither sees the truth, yet each chooses a $\lambda$ that is nearly as good as the best. GCV is
# least reliable on the left, where the fit almost interpolates and it divides by a small number.

# %%
sigma = 20.0
residual = np.array([np.mean((solution.c - problem.y) ** 2) for solution in path])
true = np.array([np.mean((solution.c - case.truth) ** 2) for solution in path])
curves = {
    "true error": true,
    "SURE": residual - sigma**2 + 2 * sigma**2 * df / M,
    "GCV, less the noise": residual / (1 - df / M) ** 2 - sigma**2,
}

_, (first, second) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
first.semilogx(lams, [solution.active.sum() for solution in path], "--", label="creases")
first.semilogx(lams, df, label="degrees of freedom")
first.set(xlabel="lam", ylim=(0, None), title=f"a fit to {M} heights")
first.legend()
for (name, curve), style in zip(curves.items(), ("-o", "--o", ":o"), strict=True):
    second.semilogx(lams, curve, style, markevery=[curve.argmin()], label=name)
    print(f"{name:20} picks lam = {lams[curve.argmin()]:.2f}: error {true[curve.argmin()]:.0f}")
    assert true[curve.argmin()] < 1.15 * true.min()
second.set(xlabel="lam", ylabel="mean squared error (m²)", title="each dot marks a minimum")
second.set_ylim(0, 1000)
second.legend(loc=(0.4, 0.75))

# %% [markdown]
# ## Cross-validation
#
# *Cross-validation* makes no assumption about the loss or the noise's size. It splits the data into
# five *folds*, and predicts each from a fit to the other four. `HTVRegressorCV` does that by
# default, and uses GCV with `cv="gcv"`. It standardises the data, so its `lam` is on another scale
# than the one above.
#
# Both remove much of the noise, whose variance is 400 m². The folds score predictions *between* the
# samples, where interpolation already averages some noise away. So their curve is almost flat on
# the left, and here they choose a lighter penalty than is best *at* the samples.

# %%
chosen = {}
_, panels = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for ax, cv in zip(panels, (5, "gcv"), strict=True):
    model = ho.HTVRegressorCV(cv=cv, grid=None).fit(case.X, problem.y)
    error = np.mean((model.predict(case.X) - case.truth) ** 2)
    ho.plot.validation_curve(model, ax).set_title(f"cv={cv!r}: true error {error:.0f} m²")
    chosen[cv] = model.lam_
    assert error < 0.75 * sigma**2

assert chosen[5] < chosen["gcv"]

# %% [markdown]
# All of these assume that the noise at one observation says nothing about the next. Along a ship's
# track or in a time series that is often false, and they then choose too small a $\lambda$. For
# such data, `cv="blocks"` holds out whole regions.
#
# **Answer.** Estimate the error on new data, and minimise that. The degrees of freedom give an
# estimate from one fit for each $\lambda$, and cross-validation gives one from five.
#
# ## Exercises
#
# 1. Give SURE a $\sigma$ of 15 m, and of 25 m. Which way does its choice move?
# 2. Repeat every observation, with `np.tile`, and run `HTVRegressorCV` again. Why do shuffled
#    folds now choose a far smaller $\lambda$?
# 3. Add `constraints=[ho.constraints.bounds(upper=0.8)]` to the problem on the line. What happens
#    to its degrees of freedom?

# %%
plt.show()
