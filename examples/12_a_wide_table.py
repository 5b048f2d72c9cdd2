# %% [markdown]
# # 12. What if the table has many columns?
#
# A mesh with only five vertices along each of ten axes has nearly ten million of them. So for a
# wide table we give up on one mesh, and fit a sum of small functions, or *terms*:
#
# $$f(x) = b + \sum_j f_j(x_j) + \sum_{(j, k)} f_{jk}(x_j, x_k) .$$
#
# Each curve $f_j$ has a mesh on a line, and each *interaction* $f_{jk}$ has one in a plane. Our
# table has ten columns. Three act on their own, two act together, and five do nothing.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import htvopt as ho

curves = [np.abs, lambda x: np.sin(3 * x), lambda x: 2 * np.maximum(x - 0.3, 0)]


def truth(X: np.ndarray) -> np.ndarray:
    return sum(curve(X[:, j]) for j, curve in enumerate(curves)) + 1.5 * X[:, 3] * X[:, 4]


rng = np.random.default_rng(0)
X, X_new = rng.uniform(-1, 1, (1000, 10)), rng.uniform(-1, 1, (5000, 10))
y = truth(X) + rng.normal(0, 0.2, len(X))

# %% [markdown]
# ## A sum of curves is one generalized LASSO
#
# Put the values of all ten curves into one vector $c$. The prediction is the sum of theirs, so the
# matrices $H_j$ stand side by side. Each curve has its own creases, so the $L_j$ lie on a diagonal:
#
# $$H = \begin{bmatrix} H_0 & H_1 & \cdots \end{bmatrix}, \qquad
# L = \begin{bmatrix} L_0 & & \\ & L_1 & \\ & & \ddots \end{bmatrix} .$$
#
# A constant could move from one curve to another unnoticed. A slight quadratic penalty on $c$
# settles that, and we draw each curve about its mean.

# %%
knots = ho.Mesh.regular([-1], [1], 21)
H = sparse.hstack([ho.operators.sample(knots, column) for column in X.T])
L = sparse.block_diag([ho.operators.htv(knots)] * 10)
slight = ho.penalties.Quadratic(sparse.eye_array(H.shape[1]), 1e-3)
c = ho.Problem(y, H=H, L=L, lam=0.5, penalties=[slight]).solve().c
values, x = c.reshape(10, -1), knots.points[:, 0]

_, panels = plt.subplots(2, 5, figsize=(13, 4.6), sharex=True, sharey=True, layout="constrained")
for j, ax in enumerate(panels.flat):
    fitted, true = values[j], curves[j](x) if j < 3 else 0 * x
    ax.plot(x, fitted - fitted.mean(), color="#0072B2", linewidth=2, label="fit")
    ax.plot(x, true - true.mean(), "--", color="#D55E00", label="truth")
    ax.set_title(f"column {j}")
    assert np.std(fitted - true) < 0.1
panels[-1, -1].legend()

# %% [markdown]
# ## What the curves miss
#
# Columns 3 and 4 look as idle as the last five, because their product averages to zero along each
# of them. It is still there in the residuals. To find it, cut each pair of columns into a few
# cells, and ask how much of the residuals the cells' means explain.

# %%
residuals, bins = y - H @ c, np.digitize(X, [-0.5, 0, 0.5])


def explained(j: int, k: int) -> float:
    cell = 4 * bins[:, j] + bins[:, k]
    means = np.bincount(cell, residuals) / np.bincount(cell)
    return means[cell].var() / residuals.var()


shares = {(j, k): explained(j, k) for k in range(10) for j in range(k)}
ranked = sorted(shares, key=shares.get, reverse=True)
for pair in ranked[:3]:
    print(f"columns {pair} explain {shares[pair]:.0%}")

assert ranked[0] == (3, 4)
assert shares[ranked[0]] > 10 * shares[ranked[1]]

# %% [markdown]
# ## The estimator
#
# `HTVAdditiveRegressor` does all of this. It places the knots, gives each term its own weight, and
# adds pairs while they help on held-out rows. A term's *importance* is its mean absolute value.
# The four true terms come first, and the rest are nearly flat.

# %%
model = ho.HTVAdditiveRegressor().fit(X, y)
importances = model.term_importances_
ranked = sorted(importances, key=importances.get, reverse=True)
for term in ranked[:6]:
    print(f"{term!s:8} {importances[term]:.3f}")
ho.plot.terms(model, most=6)

H_new = sparse.hstack([ho.operators.sample(knots, column) for column in X_new.T])
predictions = {"curves alone": H_new @ c, "the estimator": model.predict(X_new)}
errors = {name: np.sqrt(np.mean((p - truth(X_new)) ** 2)) for name, p in predictions.items()}
print("RMS error on new rows:", ", ".join(f"{name} {e:.2f}" for name, e in errors.items()))

assert set(ranked[:4]) == {(0,), (1,), (2,), (3, 4)}
assert importances[ranked[4]] < importances[ranked[3]] / 5
assert errors["the estimator"] < errors["curves alone"] / 4

# %% [markdown]
# These pictures are the model itself, and no summary of it: a prediction is the intercept plus one
# reading from each term.

# %%
parts = model.contributions(X_new[:1])[0]
print(f"{model.intercept_:.2f} + {parts.sum():.2f} = {model.predict(X_new[:1])[0]:.2f}")

assert np.isclose(model.intercept_ + parts.sum(), model.predict(X_new[:1])[0])

# %% [markdown]
# **Answer.** Fit a sum of curves and surfaces. It is still one convex problem, and it can be read
# term by term. What needs three or more columns at once, it misses unless you name them.
#
# ## Exercises
#
# 1. Add the pair (3, 4) to the fit by hand: one more block in $H$ and in $L$, from a grid on the
#    square.
# 2. Make column 5 a slightly noisy copy of column 1. What happens to their two curves, and to the
#    predictions? What does that mean for reading a term as a cause?
# 3. Fit `sklearn.datasets.load_diabetes()`. Which terms bend, and does `cross_val_score` prefer the
#    model to a straight-line fit?

# %%
plt.show()
