"""The evidence for the estimators' defaults, from training and validation parts alone."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_diabetes, make_friedman1

import htvopt as ho
from experiments.protocol import Part, read, split
from experiments.runner import arguments, print_table, remembered

CAPS = (None, 8.0, 2.0, 1.0)
WHOLE_CURVE = 25  # values of lam, lest the steps of a search hide differences of a per cent
RULES = ("project", "nearest", "linear")


def data_sets(folder: Path) -> Iterator[tuple[str, Part, int]]:
    """Names, data, and how many rows to train on."""
    rng = np.random.default_rng(0)
    X, z = read(folder, "matterhorn_samples")
    noisy = Part(X, z + rng.normal(0, 0.02, len(z)))
    yield "noisy Matterhorn", noisy, 2000
    yield "noisy Matterhorn", noisy, 100
    yield "face", read(folder, "face_train"), 2000
    yield "housing", read(folder, "housing"), 3000
    yield "power plant", read(folder, "power_plant"), 1200
    yield "power plant", read(folder, "power_plant"), 100
    X, y = load_diabetes(return_X_y=True)
    yield "diabetes (bmi, bp, s5)", Part(X[:, [2, 3, 8]], y), 300
    yield "Friedman 1 (d = 5)", Part(*make_friedman1(3000, 5, noise=1.0, random_state=0)), 250
    X = rng.uniform(-1, 1, (4000, 3))
    ripple = np.sin(5 * X[:, 0]) + np.abs(X[:, 1]) + rng.normal(0, 0.1, len(X))
    yield "ripple with an idle feature (d = 3)", Part(X, ripple), 600


def tuned(train: Part, validation: Part, **settings: Any) -> dict[str, float]:
    """The validation MSE at the best lam."""
    rows = np.arange(len(train.y) + len(validation.y))
    holdout = [(rows[: len(train.y)], rows[len(train.y) :])]
    model = ho.HTVRegressorCV(WHOLE_CURVE, cv=holdout, tol=1e-3, grid=None, **settings)
    model.fit(np.vstack([train.X, validation.X]), np.append(train.y, validation.y))
    return {"mse": 2 * float(model.cv_scores_.min())}


def untuned(train: Part, validation: Part, **settings: Any) -> dict[str, float]:
    """The validation MSE when every choice is made on the training part."""
    model = ho.HTVRegressorCV(tol=1e-3, **settings).fit(*train)
    return {"mse": validation.mse(model.predict(validation.X))}


Trial = Callable[[Part, Part], dict[str, float]]
STUDIES: dict[str, dict[str, Trial]] = {
    "cap": {f"cap={cap}": partial(tuned, cap=cap) for cap in CAPS},
    "extrapolation": {rule: partial(tuned, extrapolate=rule) for rule in RULES},
    "untuned": {
        "grid=None": partial(untuned, grid=None),
        "metric=standard": partial(untuned, metric="standard"),
        "default": untuned,
    },
}


def main() -> None:
    options = arguments(__doc__, splits=2)
    for study, trials in STUDIES.items():
        names, ratios = [], []
        for name, data, rows in data_sets(options.data):
            errors = np.zeros(len(trials))
            for number in range(options.splits):
                parts = split(data, number)
                train, validation = (Part(*(a[:rows] for a in parts.train)), parts.validation)
                for k, (label, trial) in enumerate(trials.items()):
                    key = f"defaults/{study}/{name} {rows} {number} {label}"
                    errors[k] += remembered(
                        options.results, key, partial(trial, train, validation)
                    )["mse"]
            names.append(f"{name}, {rows:,} rows")
            ratios.append(errors / errors[0])
        ratios.append(np.exp(np.log(ratios).mean(axis=0)))
        lines = zip([*names, "**geometric mean**"], ratios, strict=True)
        print_table([study, *trials], [[name, *(f"{r:.3f}" for r in row)] for name, row in lines])


if __name__ == "__main__":
    main()
