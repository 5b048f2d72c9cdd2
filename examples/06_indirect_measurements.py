# %% [markdown]
# # 6. What if the data are not the values at the vertices?
#
# With a vertex at every sample, $H$ is the identity. But any measurement that is *linear* in $f$ is
# a row of numbers times $c$: just apply the measurement to each hat function. That gives a matrix
# $H$, and the problem keeps its form:
#
# $$\min_c \; \tfrac12 \|y - Hc\|^2 + \lambda \|Lc\|_1 .$$
#
# So the mesh is ours to choose, whatever the data are.

# %%
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems

import htvopt as ho

# %% [markdown]
# ## More data than unknowns: a coarse grid
#
# Three thousand noisy samples of a smooth surface do not need three thousand parameters. On a
# coarse grid $H$ is tall, with at most three entries in a row. With $\lambda = 0$ this is ordinary
# least squares. The penalty improves on it by letting neighbouring vertices share their evidence.

# %%
case = problems.coarse_grid.build()
mesh, y = case.mesh, case.problem.y
H = ho.operators.sample(mesh, case.X)
problem = ho.Problem(y, H=H, L=ho.operators.htv(mesh), lam=0.15)
print(f"H is {H.shape[0]} by {H.shape[1]}, with {H.nnz / H.shape[0]:.0f} entries in a row")

fits = {"least squares": np.linalg.lstsq(H.toarray(), y)[0], "HTV": problem.solve().c}
errors = {name: np.sqrt(np.mean((c - case.truth) ** 2)) for name, c in fits.items()}

_, panels = plt.subplots(1, 3, figsize=(13, 4), layout="compressed")
panels[0].plot(*case.X.T, ".", color="#E69F00", markersize=2)
ho.plot.mesh(mesh, panels[0]).set_title(f"{len(y):,} samples, {len(mesh.points)} vertices")
for ax, (name, c) in zip(panels[1:], fits.items(), strict=True):
    ho.plot.fit(ho.CPWL(mesh, c), ax, limits=(-0.8, 1.1))
    ax.set_title(f"{name}: RMS error {errors[name]:.3f}")

assert np.allclose(problem.replace(lam=0).solve().c, fits["least squares"], atol=1e-3)
assert errors["HTV"] < 0.6 * errors["least squares"]

# %% [markdown]
# ## Fewer data than unknowns: tomography
#
# A scanner never sees the density at a point. It sees its integral along each ray, and
# `line_integral` makes that matrix. As a check, the integral of the constant 1 is a ray's length.

# %%
case = problems.tomography.build()
mesh, y = case.mesh, case.problem.y
starts, ends = case.X[:, 0], case.X[:, 1]
H = ho.operators.line_integral(mesh, starts, ends)
print(f"H is {H.shape[0]} by {H.shape[1]}")

assert np.allclose(H @ np.ones(len(mesh.points)), np.linalg.norm(ends - starts, axis=1))

# %% [markdown]
# Now $H$ is wide, and infinitely many $c$ explain the data exactly. Least squares takes the one of
# least norm, which smears the data back along the rays. HTV takes one that bends little, and that
# is a far better guess at a pyramid.

# %%
problem = ho.Problem(y, H=H, L=ho.operators.htv(mesh), lam=2e-5)
fits = {"least squares": np.linalg.lstsq(H.toarray(), y)[0], "HTV": problem.solve().c}
errors = {name: np.sqrt(np.mean((c - case.truth) ** 2)) for name, c in fits.items()}

_, panels = plt.subplots(1, 3, figsize=(13.5, 4), layout="compressed")
ho.plot.fit(ho.CPWL(mesh, case.truth), panels[0], limits=(-0.1, 1), value_label="density")
panels[0].plot(*case.X.T, color="white", linewidth=0.4, alpha=0.6)
panels[0].set_title(f"the truth, and {len(y)} rays")
for ax, (name, c) in zip(panels[1:], fits.items(), strict=True):
    ho.plot.fit(ho.CPWL(mesh, c), ax, limits=(-0.1, 1), value_label="density")
    ax.set_title(f"{name}: RMS error {errors[name]:.3f}")

assert np.allclose(H @ fits["least squares"], y)
assert errors["HTV"] < errors["least squares"] / 4

# %% [markdown]
# **Answer.** Describe the measurement as a matrix $H$. Where the data say little, the penalty fills
# in. `ho.operators` also has `derivative` for slopes and `box_average` for block means.
#
# **Try.** A density cannot be negative. Add `constraints=[ho.constraints.bounds(lower=0)]`, and see
# how few rays are enough.

# %%
plt.show()
