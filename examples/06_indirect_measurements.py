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


def compare(problem: ho.Problem, truth: np.ndarray, weights: np.ndarray) -> dict:
    """Three fits and their RMS errors. Each penalty gets the weight that suits it best."""
    squares = [ho.penalties.Quadratic(problem.L, 10 * weight) for weight in weights]
    candidates = {
        "least squares": [np.linalg.lstsq(problem.H.toarray(), problem.y)[0]],
        "squared creases": [problem.replace(lam=0, penalties=[p]).solve().c for p in squares],
        "HTV": [solution.c for solution in problem.path(weights)],
    }
    return {
        name: min(((np.sqrt(np.mean((c - truth) ** 2)), c) for c in fits), key=lambda fit: fit[0])
        for name, fits in candidates.items()
    }


# %% [markdown]
# ## More data than unknowns: a coarse grid
#
# Three thousand noisy samples of a smooth surface do not need three thousand parameters. On a
# coarse grid $H$ is tall, with at most three entries in a row. With $\lambda = 0$ this is ordinary
# least squares. A penalty improves on it by letting neighbouring vertices share their evidence.
#
# We compare the HTV with the penalty of lesson 3, which squares the creases. This surface is smooth
# and has no creases to keep sharp, so the two do equally well.

# %%
case = problems.coarse_grid.build()
mesh, y = case.mesh, case.problem.y
H = ho.operators.sample(mesh, case.X)
print(f"H is {H.shape[0]} by {H.shape[1]}, with {H.nnz / H.shape[0]:.0f} entries in a row")

problem = ho.Problem(y, H=H, L=ho.operators.htv(mesh))
fits = compare(problem, case.truth, np.geomspace(0.02, 1, 7))

_, panels = plt.subplots(2, 2, figsize=(9.5, 7.5), layout="compressed")
panels[0, 0].plot(*case.X.T, ".", color="#E69F00", markersize=2)
ho.plot.mesh(mesh, panels[0, 0]).set_title(f"{len(y):,} samples, {len(mesh.points)} vertices")
for ax, (name, (error, c)) in zip(panels.flat[1:], fits.items(), strict=True):
    ho.plot.fit(ho.CPWL(mesh, c), ax, limits=(-0.8, 1.1))
    ax.set_title(f"{name}: RMS error {error:.3f}")

assert np.allclose(problem.replace(lam=0).solve().c, fits["least squares"][1], atol=1e-3)
assert fits["HTV"][0] < 0.6 * fits["least squares"][0]
assert np.isclose(fits["HTV"][0], fits["squared creases"][0], rtol=0.1)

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
# least norm, which smears the data back along the rays. Either penalty takes one that bends little,
# which is a far better guess. This truth is a pyramid, and here the HTV wins, because it leaves the
# ridges sharp and the floor flat.

# %%
problem = ho.Problem(y, H=H, L=ho.operators.htv(mesh))
fits = compare(problem, case.truth, np.geomspace(2e-6, 2e-4, 5))

_, panels = plt.subplots(2, 2, figsize=(9.5, 7.5), layout="compressed")
ax = ho.plot.fit(ho.CPWL(mesh, case.truth), panels[0, 0], limits=(-0.1, 1), value_label="density")
ax.plot(*case.X.T, color="white", linewidth=0.4, alpha=0.6)
ax.set_title(f"the truth, and {len(y)} rays")
for ax, (name, (error, c)) in zip(panels.flat[1:], fits.items(), strict=True):
    ho.plot.fit(ho.CPWL(mesh, c), ax, limits=(-0.1, 1), value_label="density")
    ax.set_title(f"{name}: RMS error {error:.3f}")

assert np.allclose(H @ fits["least squares"][1], y)
assert fits["HTV"][0] < 0.7 * fits["squared creases"][0] < fits["least squares"][0] / 3

# %% [markdown]
# **Answer.** Describe the measurement as a matrix $H$. Where the data say little, the penalty fills
# in. `ho.operators` also has `derivative` for slopes and `box_average` for block means.
#
# ## Exercises
#
# 1. A density cannot be negative. Add `constraints=[ho.constraints.bounds(lower=0)]`, and see how
#    few rays are enough.
# 2. Recover the hill of the first part from its means over 25 boxes, with
#    `ho.operators.box_average`.
# 3. Slopes alone cannot tell the level of a surface. How does `problems/slopes.py` deal with that?

# %%
plt.show()
