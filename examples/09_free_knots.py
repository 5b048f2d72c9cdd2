# %% [markdown]
# # 9. How do we get a handful of planes?
#
# On a line, the HTV leaves a few segments (lesson 3). In the plane, it leaves a hundred or more
# even where the truth has four. Here we see why, and then let the mesh move.

# %%
import matplotlib.pyplot as plt
import numpy as np

import htvopt as ho


def roof(X: np.ndarray) -> np.ndarray:
    """Four planes over the unit square."""
    return np.min([X[:, 1], 1 - X[:, 1], 1.5 * X[:, 0], 1.5 - 1.5 * X[:, 0]], axis=0)


rng = np.random.default_rng(0)
X, X_new = rng.random((1500, 2)), rng.random((5000, 2))
y = roof(X) + rng.normal(0, 0.02, len(X))


def error(f: ho.CPWL) -> float:
    """The RMS distance from the true roof, at places that the fit has not seen."""
    return float(np.sqrt(np.mean((f(X_new) - roof(X_new)) ** 2)))


def count(f: ho.CPWL) -> int:
    return len(f.pieces().volumes)


# %% [markdown]
# ## Three fits of one roof
#
# The first fit uses a fixed grid, with the $\lambda$ that comes closest to the truth. The second
# is the first on fewer vertices: `simplify(tol)` removes as many as it can while the function moves
# by at most `tol`. The third has *free knots*: the positions of its vertices are fitted too.

# %%
grid = ho.Mesh.regular([0, 0], [1, 1], 21)
problem = ho.Problem(y, H=ho.operators.sample(grid, X), L=ho.operators.htv(grid))
path = [ho.CPWL(grid, solution.c) for solution in problem.path(np.geomspace(0.003, 3, 10))]
fixed = min(path, key=error)
simpler = fixed.simplify(tol=0.01)
free = ho.FreeKnotRegressor().fit(X, y).function_

fits = {"fixed grid": fixed, "simplified": simpler, "free knots": free}
_, panels = plt.subplots(1, 3, figsize=(14, 3.8), layout="compressed")
for ax, (name, f) in zip(panels, fits.items(), strict=True):
    ho.plot.pieces(f, ax).set_title(f"{name}: {count(f)} pieces, error {error(f):.4f}")

assert count(fixed) > 100
assert count(fixed) > count(simpler) > count(free) == 4
assert np.abs(simpler(X_new) - fixed(X_new)).max() <= 0.01
assert error(free) < min(error(fixed), error(simpler))

# %% [markdown]
# ## Why a fixed mesh cannot do it
#
# A function on a mesh bends only along the mesh's edges. A crease that runs across them has to be
# built from a zigzag of small ones, with small pieces in between. That is so even without noise.
# Below, the grid holds the exact values of two valleys, and only the first follows its edges. A
# finer grid makes the zigzag smaller, but gives it more pieces.

# %%
coarse = ho.Mesh.regular([0, 0], [1, 1], 11)
along = ho.CPWL(coarse, np.abs(coarse.points @ [1, 0] - 0.5))
across = ho.CPWL(coarse, np.abs(coarse.points @ [0.9, 0.37] - 0.6))

_, panels = plt.subplots(1, 2, figsize=(12.5, 4.2), layout="compressed")
for ax, name, f in zip(panels, ("along", "across"), (along, across), strict=True):
    ho.plot.creases(f, ax).set_title(f"a valley {name} the edges: {count(f)} pieces")

assert count(along) == 2
assert 20 < count(across) < count(ho.CPWL(grid, np.abs(grid.points @ [0.9, 0.37] - 0.6)))

# %% [markdown]
# A larger $\lambda$ is no cure. It removes pieces by flattening the roof.

# %%
for f in path[::3]:
    print(f"{count(f):4} pieces, error {error(f):.4f}")

assert all(count(f) > 50 or error(f) > 10 * error(free) for f in path)

# %% [markdown]
# ## How a vertex knows where to go
#
# Move vertex $k$ by a small step $s$, and keep its value. The surface around it is dragged along,
# fully at the vertex and less and less towards its neighbours, so
#
# $$f(x) \text{ changes by about } -\varphi_k(x) \, \nabla f(x) \cdot s ,$$
#
# where $\varphi_k$ is the vertex's hat function. This is linear in $s$, just as $f$ is linear in
# the values, so one least-squares step can improve positions and values together. We check the
# formula on the pyramid of lesson 1.

# %%
square = ho.Mesh([[0, 0], [2, 0], [2, 2], [0, 2], [1, 1]])
hat, step, probes = ho.CPWL(square, np.eye(5)[4]), np.array([1e-6, 2e-6]), 2 * X[:100]
moved = ho.CPWL(ho.Mesh(square.points + np.outer(hat.values, step), square.simplices), hat.values)
predicted = -hat(probes) * (hat.gradient(probes) @ step)

assert np.allclose(moved(probes) - hat(probes), predicted, atol=1e-10)

# %% [markdown]
# `FreeKnotRegressor` repeats such steps, flips edges, and removes the vertices that the data do not
# need. The result is small enough to read. The true slopes are 1 and 1.5.

# %%
pieces = free.pieces()
print(pieces)

assert np.allclose(np.sort(np.linalg.norm(pieces.gradients, axis=1)), [1, 1, 1.5, 1.5], atol=0.05)

# %% [markdown]
# There is a price. The loss is not convex in the positions, so the search finds a good mesh, and
# cannot prove that it is the best. Only the values on that mesh have a duality gap.
#
# **Answer.** Let the vertices move to the creases. If you already have a fit and want a smaller
# one, `simplify` gives it with a guaranteed tolerance.
#
# ## Exercises
#
# 1. Raise the noise from 0.02 to 0.1 and to 0.3. When does the roof stop having four pieces?
# 2. Replace the roof with a smooth hill. Which of the three fits has the least error now?
# 3. Fit the broken line of lesson 2 with `ho.FreeKnotRegressor()`, and compare
#    `function_.pieces().segments.breakpoints` with the true kinks.

# %%
plt.show()
