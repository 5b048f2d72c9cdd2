# %% [markdown]
# # 1. How does a function become a vector?
#
# Least squares fits $f(x) = \sum_k c_k \, \varphi_k(x)$ by choosing the coefficients $c$. htvopt
# does the same, with one particular basis and one extra term:
#
# $$\min_c \; \tfrac12 \|y - Hc\|^2 + \lambda \|Lc\|_1 .$$
#
# $H$ is the design matrix that you know. $L$ measures how much $f$ bends. Here we build both on
# five points, few enough to check every number by hand.

# %%
import matplotlib.pyplot as plt
import numpy as np

import htvopt as ho

np.set_printoptions(precision=3, suppress=True)

# %% [markdown]
# ## The basis: one hat for each vertex
#
# Join the corners and the centre of a square into triangles. The *hat* $\varphi_k$ is 1 at vertex
# $k$, 0 at the other vertices, and a plane on each triangle. So $c_k$ is simply the value of $f$ at
# vertex $k$, and $f$ is continuous and piecewise linear (CPWL).

# %%
mesh = ho.Mesh([[0, 0], [2, 0], [2, 2], [0, 2], [1, 1]])
hats = [ho.CPWL(mesh, values) for values in np.eye(5)]
assert np.allclose([hat(mesh.points) for hat in hats], np.eye(5))

figure = plt.figure(figsize=(12, 4), layout="constrained")
ax = ho.plot.mesh(mesh, figure.add_subplot(1, 3, 1))
ax.set(title="five vertices, four triangles", xlim=(-0.25, 2.25), ylim=(-0.25, 2.25))
for k, (x0, x1) in enumerate(mesh.points):
    ax.annotate(
        str(k), (x0, x1), xytext=(-4, 9 if x1 else -17), textcoords="offset points", size=13
    )
for place, k in ((2, 3), (3, 4)):
    ax = ho.plot.fit(hats[k], figure.add_subplot(1, 3, place, projection="3d"), surface=True)
    ax.set_title(f"the hat of vertex {k}")

# %% [markdown]
# ## H reads the function at points
#
# Row $m$ of $H$ holds the value of every hat at the point $x_m$, so $(Hc)_m = f(x_m)$. Only the
# three hats of the triangle around $x_m$ are not zero there, and they sum to one: they are the
# point's *barycentric coordinates*. The first point below is a vertex, the second is the middle of
# an edge, and the third is inside the bottom triangle.
#
# If the data points are themselves the vertices, $H$ is the identity.

# %%
X = np.array([[2.0, 0.0], [0.5, 0.5], [1.0, 0.5]])
H = ho.operators.sample(mesh, X).toarray()
print("H =", H, sep="\n")

assert np.allclose(H, [[0, 1.0, 0, 0, 0], [0.5, 0, 0, 0, 0.5], [0.25, 0.25, 0, 0, 0.5]])
assert np.allclose(ho.operators.sample(mesh, mesh.points).toarray(), np.eye(5))

# %% [markdown]
# ## L measures the creases
#
# $f$ can bend only where two triangles meet. $L$ has one row for each such edge:
#
# $$(Lc)_{\text{edge}} = \text{length of the edge} \times \text{change of slope across it}.$$
#
# It is positive in a valley and negative on a ridge. Each row is a second difference, like
# $(1, -2, 1)$ on a line, and so it gives zero for any plane: planes cost nothing.

# %%
L = ho.operators.htv(mesh).toarray()
print("L =")
for edge, row in zip(mesh.facets, L, strict=True):
    print(f"edge {np.sort(edge)}: {row}")

plane = 3 + mesh.points @ [2.0, -5.0]
assert np.allclose(L @ plane, 0)

# %% [markdown]
# ## The Hessian total variation, by hand
#
# The sum $\|Lc\|_1$ is the *Hessian total variation* (HTV) of $f$. Take the hat of the centre, a
# pyramid of height 1.
#
# - Its gradient is $(0, 1)$ in the bottom triangle and $(1, 0)$ in the left one.
# - Between them, the gradient jumps by $(1, -1)$, which has length $\sqrt2$.
# - Their shared edge, from $(0, 0)$ to $(1, 1)$, also has length $\sqrt2$.
#
# So this ridge contributes $\sqrt2 \cdot \sqrt2 = 2$, and the four ridges make 8.

# %%
pyramid = hats[4]
bottom, left = pyramid.gradient([[1.0, 0.5], [0.5, 1.0]])
by_hand = 4 * np.linalg.norm(left - bottom) * np.linalg.norm(mesh.points[4] - mesh.points[0])
print(f"L c = {L @ pyramid.values}, so the HTV is {pyramid.htv():g}; by hand, {by_hand:g}")

_, (first, second) = plt.subplots(
    1, 2, figsize=(12.5, 4), layout="compressed", gridspec_kw={"wspace": 0.08}
)
ho.plot.pieces(pyramid, first)
ho.plot.creases(pyramid, second)

assert np.allclose(L @ pyramid.values, -2)
assert np.allclose([by_hand, pyramid.htv()], 8)

# %% [markdown]
# ## A fit, by hand
#
# Let the pyramid be the data. By symmetry, the fit has one value $a$ at the corners and $b$ at the
# centre, and the objective is $2a^2 + \tfrac12 (1 - b)^2 + 8 \lambda |b - a|$. While $b > a$, its
# derivatives vanish at $a = 2\lambda$ and $b = 1 - 8\lambda$. The two meet at $\lambda = 0.1$. From
# there on the fit is *exactly* flat: it is the least-squares plane.

# %%
for lam, (a, b) in {0.05: (0.1, 0.6), 0.1: (0.2, 0.2), 1.0: (0.2, 0.2)}.items():
    c = ho.Problem(pyramid.values, L=L, lam=lam).solve(tol=1e-10).c
    print(f"lam = {lam:<4}  c = {c}")
    assert np.allclose(c, [a, a, a, a, b], atol=1e-4)

# %% [markdown]
# **Answer.** A function is its values $c$ at the vertices. $Hc$ is what it predicts, and $Lc$ lists
# its creases.
#
# ## Exercises
#
# 1. Move the centre to $(0.2, 1)$, which makes one triangle thin. What happens to the rows of $L$?
# 2. Work out the HTV of the hat of vertex 0 by hand, and compare it with `hats[0].htv()`.
# 3. Double every coordinate of the mesh. Does the pyramid's HTV change? Would it on a line?

# %%
plt.show()
