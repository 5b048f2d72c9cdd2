"""The data sets, and the paper's way of splitting them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import train_test_split

Floats = NDArray[np.float64]
PAPER_LAMS = (0.0, 1e-4, 5e-4, 1e-3, 5e-3, 1e-2, 5e-2, 0.1)


class Part(NamedTuple):
    X: Floats
    y: Floats

    def mse(self, prediction: Floats) -> float:
        return float(np.mean((prediction - self.y) ** 2))


class Split(NamedTuple):
    train: Part
    validation: Part
    test: Part

    def standardised(self) -> "Split":
        """In the means and standard deviations of the training part."""
        X, y = self.train
        return Split(
            *(Part((p.X - X.mean(0)) / X.std(0), (p.y - y.mean()) / y.std()) for p in self)
        )


def read(folder: Path, name: str) -> Part:
    """A CSV file whose last column is the target. House values are in thousands."""
    path = folder / f"{name}.csv"
    if not path.is_file():
        raise SystemExit(f"{path} is missing; docs/accuracy.md says what the data folder holds.")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return Part(table[:, :-1], table[:, -1] / (1000 if name == "housing" else 1))


def split(data: Part, number: int) -> Split:
    """70% for training, then 15% each for testing and validation."""
    seed = 2022 + number
    X, X_rest, y, y_rest = train_test_split(*data, test_size=0.3, random_state=seed)
    X_test, X_val, y_test, y_val = train_test_split(
        X_rest, y_rest, test_size=0.5, random_state=seed
    )
    return Split(Part(X, y), Part(X_val, y_val), Part(X_test, y_test))


def average_duplicates(part: Part) -> Part:
    points, group, counts = np.unique(part.X, axis=0, return_inverse=True, return_counts=True)
    return Part(points, np.bincount(group, part.y) / counts)
