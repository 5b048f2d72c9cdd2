# %% [markdown]
# # 8. What does the fit predict outside the data?
#
# The triangles cover the *convex hull* of the vertices, the shape of a rubber band around them.
# Outside it there are no hat functions, so we need a rule. Two come to mind:
#
# - **nearest:** copy the value of the nearest *vertex*;
# - **project:** copy the value at the nearest *point of the hull*, $f(P(x))$. This is the paper's.
#
# They sound alike, but only one of them is continuous.

# %%
import matplotlib.pyplot as plt
import numpy as np
from catalogue import problems

import htvopt as ho

case = problems.hull_projection.build()
mesh, X = case.mesh, case.X

# %% [markdown]
# ## The projection is a least-squares problem
#
# A point of the hull is a weighted average $V^\top w$ of its corners. So $P(x)$ solves
#
# $$\min_w \; \|V^\top w - x\|^2 \quad \text{subject to} \quad w \ge 0, \; \textstyle\sum w = 1 .$$
#
# `hull_projection` states this in CVXPY, and `mesh.project` finds the same points by geometry. A
# point inside stays where it is. One outside lands on a corner, or on an edge at a right angle.

# %%
programme = ho.hull_projection(mesh, X)
programme.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
projected = mesh.project(X)

ax = ho.plot.mesh(mesh)
ax.plot(*np.stack([X, projected], axis=1).T, color="#D55E00", linewidth=1)
ax.plot(*X.T, "x", color="#D55E00")
ax.set(xlim=(-0.6, 1.6), ylim=(-0.6, 1.6), title="each point, joined to its projection")

inside = mesh.contains(X)
assert np.allclose(programme.var_dict["projection"].value, projected, atol=1e-6)
assert np.array_equal(projected[inside], X[inside])

# %% [markdown]
# ## Two extensions of one function
#
# Inside the white outline, the two are the same. Outside, the nearest vertex changes abruptly, and
# so that rule makes flat patches with cliffs between them. The projection slides along the hull as
# $x$ moves, so its extension is still continuous and piecewise linear.

# %%
values = np.sin(3 * mesh.points[:, 0]) + 2 * mesh.points[:, 1]
rules = {rule: ho.CPWL(mesh, values, extrapolate=rule) for rule in ("nearest", "project")}
angles = np.linspace(0, 2 * np.pi, 2000)
circle = 0.5 + 0.8 * np.column_stack([np.cos(angles), np.sin(angles)])

_, panels = plt.subplots(1, 2, figsize=(10.5, 4.4), layout="compressed")
for ax, (rule, f) in zip(panels, rules.items(), strict=True):
    ho.plot.fit(f, ax, margin=0.5).set_title(rule)
    ax.plot(*circle.T, "--", color="#D55E00")

assert np.allclose(rules["nearest"](X[inside]), rules["project"](X[inside]))

# %% [markdown]
# ## A walk around the outside
#
# Follow the dashed circle. Projection onto a convex set never moves two points further apart, so
# $f(P(x))$ is nowhere steeper than $f$ is inside the hull. A small change of input can then make
# only a small change of output. The nearest vertex gives no such promise.

# %%
stride = np.linalg.norm(circle[1] - circle[0])
steepest = {rule: np.abs(np.diff(f(circle))).max() / stride for rule, f in rules.items()}
bound = rules["project"].lipschitz()
print(f"steepest slope inside the hull: {bound:.1f}")
print(f"on the walk: project {steepest['project']:.1f}, nearest {steepest['nearest']:.1f}")

_, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.plot(np.degrees(angles), rules["nearest"](circle), color="#D55E00", label="nearest")
ax.plot(np.degrees(angles), rules["project"](circle), color="#0072B2", lw=2.5, label="project")
ax.set(xlabel="angle (degrees)", ylabel="f", title="the value along the circle")
ax.legend()

assert not mesh.contains(circle).any()
assert steepest["project"] <= bound < steepest["nearest"] / 10

# %% [markdown]
# ## What neither rule does
#
# Both only repeat values from the hull, so neither carries a trend on, however far we go. If you
# trust the trend, `"linear"` adds the slope of the least-squares plane, and `"tangent"` goes on
# with the slope that the fit has at its border. If you would rather be told that a point is
# outside, use `"nan"`.

# %%
far = [0.5, 10.0]
print(f"the values were taken from a function that is {np.sin(1.5) + 20:.2f} at {far}")
for rule in ("nearest", "project", "linear", "tangent", "nan"):
    print(f"{rule:8} {ho.CPWL(mesh, values, extrapolate=rule)(far)[0]:.2f}")

assert rules["project"](far)[0] <= values.max() < ho.CPWL(mesh, values, "linear")(far)[0]

# %% [markdown]
# **Answer.** Whatever the rule says, since the data say nothing. A `CPWL` by default gives the
# value at the nearest point of the hull: continuous, never steeper than the fit, and never beyond
# its range. `HTVRegressor` uses `"linear"`, and `FreeKnotRegressor` uses `"tangent"`.
#
# ## Exercises
#
# 1. Mesh 200 random points in 2, 4 and 6 dimensions. What share of new random points is inside the
#    hull? The rule for the outside makes all the other predictions.
# 2. Add `"tangent"` to the walk around the circle. Is it continuous? Is it ever steeper than the
#    fit?

# %%
plt.show()
