"""Meshes, evaluation and projection beside SciPy and CVXPY."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

import htvopt as ho
from benchmarks import workloads
from benchmarks.measure import Row, peak_gigabytes, race


def meshing(folder: Path, name: str) -> Row:
    X = workloads.sample(folder, name).X
    tasks = {"ours": lambda: ho.operators.htv(ho.Mesh(X)), "scipy": partial(Delaunay, X)}
    times = race(tasks, rounds=20 if X.shape[1] == 2 else 2)
    row: Row = {"points": name, "mesh and L (s)": times["ours"]}
    return row | {"ours / Delaunay": times["ours"] / times["scipy"], "GB": peak_gigabytes()}


def evaluation(folder: Path, name: str, raster: bool) -> Row:
    X, y = workloads.sample(folder, name)
    f, scipy = ho.CPWL(ho.Mesh(X), y), LinearNDInterpolator(X, y)
    if raster:  # neighbouring queries are the best case for SciPy's walk
        queries = ho.Mesh.regular(X.min(axis=0), X.max(axis=0), 500).points
        queries = queries[f.mesh.contains(queries)]
    else:
        queries = X[np.random.default_rng(0).integers(len(X), size=(200_000, 3))].mean(axis=1)
    np.testing.assert_allclose(f(queries), scipy(queries), atol=1e-8)
    times = race({"ours": partial(f, queries), "scipy": partial(scipy, queries)}, rounds=4)
    row: Row = {"points": name, "queries": "raster" if raster else "scattered"}
    row |= {"ns each": 1e9 * times["ours"] / len(queries)}
    return row | {"ours / LinearNDInterpolator": times["ours"] / times["scipy"]}


def projection(folder: Path) -> Row:
    """CVXPY gets batches of 20 points, which is faster for each point than one at a time."""
    mesh = ho.Mesh(workloads.sample(folder, "power plant").X)
    X = np.random.default_rng(0).normal(0, 3, (20_000, 4))
    X = X[~mesh.contains(X)][:10_000]
    tasks = {
        "ours": partial(mesh.project, X),
        "qp": lambda: ho.hull_projection(mesh, X[:20]).solve(solver="CLARABEL"),
    }
    times = race(tasks, rounds=5)
    each = times["ours"] / len(X)
    return {"points": len(X), "µs each": 1e6 * each, "CVXPY QP / ours": times["qp"] / 20 / each}
