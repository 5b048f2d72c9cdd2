"""The optima that independent solvers and codes found on the paper's data."""

import numpy as np
import pytest
from sklearn.model_selection import train_test_split

import htvopt as ho

MATTERHORN = {0.001: 0.17494610, 0.01: 0.82178847, 0.1: 3.9159831, 1: 20.252203}


@pytest.fixture(scope="module")
def read(shared_data):
    return lambda name: np.loadtxt(shared_data(name), delimiter=",", skiprows=1)


@pytest.fixture(scope="module")
def matterhorn(read):
    table = read("matterhorn_samples.csv")
    return ho.Problem(table[:, 2], L=ho.operators.htv(ho.Mesh(table[:, :2])))


@pytest.mark.parametrize(
    ("solver", "lam"),
    [
        ("fista", 0.001),
        *(("interior_point", lam) for lam in MATTERHORN),
        ("clarabel", 0.01),
        ("clarabel", 1),
    ],
)
def test_matterhorn(matterhorn, solver, lam):
    assert matterhorn.L.shape == (14_359, 4_800)
    solution = matterhorn.replace(lam=lam).solve(solver)
    assert solution.objective == pytest.approx(MATTERHORN[lam], rel=1.05e-6)


def test_face_lattice(read):
    mesh, table = ho.Mesh(read("face_lattice.csv")), read("face_train.csv")
    H, L = ho.operators.sample(mesh, table[:, :2]), ho.operators.htv(mesh)
    assert L.shape[0] == 48_896
    solution = ho.Problem(table[:, 2], H=H, L=L, lam=0.001).solve()
    assert solution.objective == pytest.approx(0.06506091, rel=2e-6)


def test_power_plant(read):
    train = train_test_split(read("power_plant.csv"), test_size=0.3, random_state=2022)[0]
    train = (train - train.mean(axis=0)) / train.std(axis=0)
    X, which = np.unique(train[:, :4], axis=0, return_inverse=True)
    y = np.bincount(which.ravel(), train[:, 4]) / np.bincount(which.ravel())
    L = ho.operators.htv(ho.Mesh(X))
    assert L.shape[0] == 474_946
    assert ho.Problem(y, L=L, lam=0.005).solve().objective == pytest.approx(58.00500, rel=1.1e-6)
