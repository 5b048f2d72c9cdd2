"""One small denoising problem."""

import numpy as np
import pytest

import htvopt as ho


@pytest.fixture(scope="session")
def mesh():
    return ho.Mesh.regular([0, 0], [1, 1], 5)


@pytest.fixture
def problem(mesh):
    return ho.Problem(np.random.default_rng(0).normal(size=25), L=ho.operators.htv(mesh), lam=0.1)
