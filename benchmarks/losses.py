"""Smooth losses beside Clarabel, and a user's own losses beside the built-in ones."""

from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.special import expit

import htvopt as ho
from benchmarks import peers, workloads
from benchmarks.measure import Row, race


class OwnHuber(ho.losses.PiecewiseQuadratic):
    def expression(self, prediction: cp.Expression, y: np.ndarray) -> cp.Expression:
        return cp.huber(y - prediction, 0.05) / 2

    def shape(self, y: np.ndarray) -> ho.losses.Shape:
        return ho.losses.Shape(lower=-0.05, upper=0.05, rounding=1)


class OwnLogistic(ho.losses.Smooth):
    def expression(self, prediction: cp.Expression, y: np.ndarray) -> cp.Expression:
        return cp.logistic(-cp.multiply(y, prediction))

    def derivative(self, prediction: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -y * expit(-y * prediction)

    def curvature(self, prediction: np.ndarray, y: np.ndarray) -> np.ndarray:
        return expit(prediction) * expit(-prediction)


class OwnPoisson(ho.losses.Smooth):
    def expression(self, prediction: cp.Expression, y: np.ndarray) -> cp.Expression:
        return cp.exp(prediction) - cp.multiply(y, prediction)

    def derivative(self, prediction: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(prediction) - y

    def curvature(self, prediction: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(prediction)


TWINS = {
    "Logistic": (ho.losses.Logistic(), OwnLogistic()),
    "Poisson": (ho.losses.Poisson(), OwnPoisson()),
    "Huber": (ho.losses.Huber(0.05), OwnHuber()),
}


def on_grid(name: str, lam: float) -> ho.Problem:
    """20,000 labels, counts or heights that follow the synthetic surface, on 100 x 100 vertices."""
    X, y = workloads.sample(Path(), "synthetic 20000")
    rng = np.random.default_rng(1)
    if name == "Logistic":
        y = np.where(rng.random(len(y)) < expit(3 * (y - y.mean())), 1.0, -1.0)
    elif name == "Poisson":
        y = rng.poisson(np.exp(y)).astype(float)
    mesh = ho.Mesh.regular(0, 1, (100, 100))
    L, H = ho.operators.htv(mesh), ho.operators.sample(mesh, X)
    return ho.Problem(y, L=L, H=H, lam=lam, loss=TWINS[name][0])


def twins(folder: Path, name: str, lam: float) -> Row:
    built_in = on_grid(name, lam)
    own = built_in.replace(loss=TWINS[name][1])
    times = race({"built in": built_in.solve, "own": own.solve}, rounds=5)
    clarabel = peers.matched(built_in, "CLARABEL", built_in.solve(tol=1e-8).objective)[1]
    row: Row = {"loss": name, "lam": lam, "seconds": times["built in"]}
    row |= {"Clarabel / ours": clarabel / times["built in"]}
    return row | {"user's / built in": times["own"] / times["built in"]}
