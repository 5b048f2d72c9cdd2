"""What the demo fits: noisy heights, with true ones at other places to score a fit on."""

from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt._terrain import survey
from htvopt.function import Pieces

_HELD_OUT = 5000
_METRES_PER_KM = 1000.0


class Fit(NamedTuple):
    method: str
    model: Any
    pieces: Pieces
    caption: str


class Scene(NamedTuple):
    """All lengths are in metres."""

    title: str
    noise: float
    X: Floats
    y: Floats
    X_test: Floats
    y_test: Floats
    relief: float
    """Heights are drawn this many times too tall."""

    @property
    def caption(self) -> str:
        return f"{len(self.y):,} points, noise {_length(self.noise, 'g')}"

    def fit(self, method: str, model: Any) -> Fit:
        pieces = model.fit(self.X, self.y).function_.pieces()
        error = np.sqrt(np.mean((model.predict(self.X_test) - self.y_test) ** 2))
        caption = f"{len(pieces.volumes):,} planes, error {_length(error, '.1f')}"
        return Fit(method, model, pieces, caption)


def roof(size: int = 2000, noise: float = 0.2) -> Scene:
    """A hipped roof of 14 m by 10 m."""

    def height(X: Floats) -> Floats:
        east, north = X.T
        return 3 + np.min([0.7 * north, 0.7 * (10 - north), 0.9 * east, 0.9 * (14 - east)], axis=0)

    rng = np.random.default_rng(0)
    X, X_test = np.split(rng.uniform(0, [14, 10], (size + _HELD_OUT, 2)), [size])
    y = height(X) + rng.normal(0, noise, size)
    return Scene("A simulated roof", noise, X, y, X_test, height(X_test), relief=1.0)


def terrain(size: int = 3000, noise: float = 25.0) -> Scene:
    samples = survey(size, held_out=_HELD_OUT, noise=noise)
    X, X_test = _METRES_PER_KM * samples.X, _METRES_PER_KM * samples.X_test
    return Scene("Real hills in Tennessee", noise, X, samples.y, X_test, samples.y_test, relief=1.8)


def _length(metres: float, form: str) -> str:
    return f"{metres:{form}} m" if metres >= 1 else f"{100 * metres:{form}} cm"
