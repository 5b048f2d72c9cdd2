"""The points, values and problems that are timed."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from sklearn.datasets import load_sample_image

import htvopt as ho
from benchmarks.measure import Row
from experiments.protocol import Part, average_duplicates, read, split


def sample(folder: Path, name: str) -> Part:
    """By name: "matterhorn", "housing", "power plant", "power plant 1200" or "synthetic N"."""
    kind, _, size = name.rpartition(" ")
    if name == "matterhorn":
        return read(folder, "matterhorn_samples")
    if kind == "synthetic":
        rng = np.random.default_rng(0)
        X = rng.random((int(size), 2))
        ridge = np.sin(6 * X[:, 0]) * np.cos(5 * X[:, 1]) + np.abs(X[:, 0] - X[:, 1])
        return Part(X, ridge + rng.normal(0, 0.05, len(X)))
    rows = int(size) if size.isdigit() else None
    parts = split(read(folder, "housing" if name == "housing" else "power_plant"), 0)
    train = Part(*(array[:rows] for array in parts.train))
    return average_duplicates(parts._replace(train=train).standardised().train)


def problem(folder: Path, name: str) -> ho.Problem:
    """With H = I on the points of `sample`, or by the name "face lattice" or "cubic trend"."""
    if name == "face lattice":
        X, y = read(folder, "face_train")
        mesh = ho.Mesh(np.column_stack(read(folder, "face_lattice")))
        return ho.Problem(y, L=ho.operators.htv(mesh), H=ho.operators.sample(mesh, X))
    if name == "cubic trend":
        x = np.linspace(-6, 6, 1000)
        y = 1.5 * np.sin(x) + np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.2, len(x))
        return ho.Problem(y, L=np.diff(np.eye(len(x)), 4, axis=0))
    X, y = sample(folder, name)
    return ho.Problem(y, L=ho.operators.htv(ho.Mesh(X)))


def measured(case: Callable[[Path], Row], folder: Path) -> Row:
    """Run a case after loading the compiled loops and the solvers, which no one solve pays for."""
    sizeable = problem(Path(), "synthetic 5000")  # a small one would not need them
    for solver in ("fista", "interior_point"):
        sizeable.solve(solver, tol=1e-2)
    problem(Path(), "synthetic 50").solve("clarabel")
    return case(folder)


def photograph(side: int) -> np.ndarray:
    """The middle of scikit-learn's flower in shades of grey from 0 to 1, mirrored if need be."""
    image = load_sample_image("flower.jpg").mean(axis=2)[85:341, 192:448] / 255
    return np.pad(image, (0, max(side - 256, 0)), "symmetric")[:side, :side]
