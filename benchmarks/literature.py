"""Losses from the literature, each as one lambda, with its kind of data and any built-in twin."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy.special import expit

from htvopt._arrays import Floats
from htvopt.losses import EpsilonInsensitive, Hinge, Huber, Logistic, Loss, Poisson, Quantile

LITERATURE: dict[str, tuple[str, Callable[..., cp.Expression], Loss | None]] = {
    "Huber": ("reals", lambda p, y: cp.huber(y - p, 0.05) / 2, Huber(0.05)),
    "pinball": ("reals", lambda p, y: cp.scalene(y - p, 0.9, 0.1), Quantile(0.9)),
    "Vapnik": ("reals", lambda p, y: cp.pos(cp.abs(y - p) - 0.02), EpsilonInsensitive(0.02)),
    "hinge": ("labels", lambda p, y: cp.pos(1 - cp.multiply(y, p)), Hinge()),
    "logistic": ("labels", lambda p, y: cp.logistic(-cp.multiply(y, p)), Logistic()),
    "Poisson": ("counts", lambda p, y: cp.exp(p) - cp.multiply(y, p), Poisson()),
    "Poisson, identity link": ("counts", lambda p, y: cp.kl_div(y, p), None),
    "gamma": ("amounts", lambda p, y: cp.multiply(y, cp.exp(-p)) + p, None),
    "power 1.5": ("reals", lambda p, y: cp.abs(y - p) ** 1.5, None),
    "quartic": ("reals", lambda p, y: (y - p) ** 4, None),
    "expectile": ("reals", lambda p, y: cp.pos(y - p) ** 2 + cp.neg(y - p) ** 2 / 9, None),
    "reversed Huber": (
        "reals",
        lambda p, y: cp.abs(y - p) + cp.pos(cp.abs(y - p) - 0.1) ** 2 / 0.2,
        None,
    ),
    "pseudo-Huber": ("reals", lambda p, y: cp.norm(cp.vstack([y - p, 0 * y + 0.1]), axis=0), None),
    "log-cosh": ("reals", lambda p, y: cp.logistic(20 * (p - y)) / 10 - (p - y), None),
    "LINEX": ("reals", lambda p, y: cp.exp(3 * (p - y)) - 3 * (p - y) - 1, None),
    "squared hinge": ("labels", lambda p, y: cp.pos(1 - cp.multiply(y, p)) ** 2, None),
    "exponential": ("labels", lambda p, y: cp.exp(-cp.multiply(y, p)), None),
}


def observations(kind: str, surface: Floats) -> Floats:
    """Seeded data of that kind, which follow the surface."""
    rng, standard = np.random.default_rng(1), (surface - surface.mean()) / surface.std()
    match kind:
        case "labels":
            return np.where(rng.random(len(surface)) < expit(standard), 1.0, -1.0)
        case "counts":
            return rng.poisson(np.exp(1 + standard / 2)).astype(float)
        case "amounts":
            return np.exp(standard / 2) * rng.gamma(5, 1 / 5, len(surface))
    return surface
