"""The models of the paper's Table I. Each yields its candidates, of which validation picks one."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor

import htvopt as ho
from experiments.protocol import PAPER_LAMS, Floats, Part, average_duplicates

Candidates = Iterator[tuple[Callable[[Floats], Floats], int]]  # predict, and parameter count

# The paper trains for 10,000 epochs with batches of 32.
SCHEDULE = ((24, 1e-3), (8, 1e-4), (8, 1e-5))  # epochs, and Adam's step
BATCH = 128


def linear(train: Part) -> Candidates:
    yield LinearRegression().fit(*train).predict, train.X.shape[1] + 1


def dhtv(train: Part) -> Candidates:
    points, values = average_duplicates(train)
    mesh = ho.Mesh(points)
    for solution in ho.Problem(values, L=ho.operators.htv(mesh)).path(PAPER_LAMS):
        yield ho.CPWL(mesh, solution.c), len(points)


def rbf(train: Part) -> Candidates:
    for gamma, alpha in product((1.0, 2.0, 4.0), (0.03, 0.3)):
        yield KernelRidge(alpha, kernel="rbf", gamma=gamma).fit(*train).predict, len(train.y)


def network(layers: tuple[int, ...], decays: tuple[float, ...], train: Part) -> Candidates:
    X, y = (array.astype(np.float32) for array in train)
    for decay in decays:
        model = MLPRegressor(hidden_layer_sizes=layers, batch_size=BATCH, warm_start=True)
        model.set_params(alpha=decay, n_iter_no_change=10**6, random_state=np.random.RandomState(0))
        for epochs, step in SCHEDULE:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                model.set_params(max_iter=epochs, learning_rate_init=step).fit(X, y)
        yield model.predict, sum(array.size for array in model.coefs_ + model.intercepts_)


MODELS: dict[str, Callable[[Part], Candidates]] = {
    "LR": linear,
    "DHTV": dhtv,
    "NN2": partial(network, (500,) * 2, (1e-6, 1e-3)),
    "NN6": partial(network, (200,) * 6, (1e-6, 1e-3)),
    "NN36": partial(network, (200,) * 36, (0.0,)),
    "RBF": rbf,
}
