"""HTVRegressorCV beside tuned gradient boosting, extra trees and thin-plate splines."""

from collections.abc import Callable
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.model_selection import KFold

import htvopt as ho
from experiments.protocol import Part, Split, read, split
from experiments.runner import arguments, print_table, remembered

NOISE = 0.02


def htv(parts: Split, **settings: Any) -> dict[str, Any]:
    """It chooses everything by folds of the training part, and never sees the validation part."""
    model = ho.HTVRegressorCV(**settings).fit(*parts.train)
    chosen = {"lam": model.lam_, "grid": model.grid_, "metric": model.metric_.tolist()}
    return {"mse": parts.test.mse(model.predict(parts.test.X)), **chosen}


def boosting(parts: Split) -> dict[str, Any]:
    """Tree size, leaf size and the number of rounds are chosen on the validation part."""
    candidates = []
    for leaves, leaf_size in product((31, 127), (5, 20)):
        model = HistGradientBoostingRegressor(
            learning_rate=0.05,
            max_iter=1000,
            max_leaf_nodes=leaves,
            min_samples_leaf=leaf_size,
            early_stopping=False,
        ).fit(*parts.train)
        errors = [parts.validation.mse(p) for p in model.staged_predict(parts.validation.X)]
        best = next(islice(model.staged_predict(parts.test.X), int(np.argmin(errors)), None))
        candidates.append((min(errors), parts.test.mse(best)))
    return {"mse": min(candidates)[1]}


def extra_trees(parts: Split) -> dict[str, Any]:
    """The leaf size and the features per split are chosen on the validation part."""
    candidates = []
    for split_size, features in product((2, 5, 10), (0.5, 1.0)):
        model = ExtraTreesRegressor(
            200, min_samples_split=split_size, max_features=features, random_state=0
        ).fit(*parts.train)
        candidates.append([part.mse(model.predict(part.X)) for part in parts[1:]])
    return {"mse": min(candidates)[1]}


def thin_plate(parts: Split) -> dict[str, Any]:
    """The smoothing is chosen on the same five folds as HTVRegressorCV uses."""
    X, y = parts.train
    folds = list(KFold(5, shuffle=True, random_state=0).split(X))

    def error(smoothing: float) -> float:
        return sum(
            Part(X[out], y[out]).mse(RBFInterpolator(X[kept], y[kept], smoothing=smoothing)(X[out]))
            for kept, out in folds
        )

    best = min(np.geomspace(1e-3, 1.6e-2, 5), key=error)
    return {"mse": parts.test.mse(RBFInterpolator(X, y, smoothing=best)(parts.test.X)), "at": best}


Method = Callable[[Split], dict[str, Any]]
TREES: dict[str, Method] = {"gradient boosting": boosting, "extra trees": extra_trees}
METHODS: dict[str, dict[str, Method]] = {
    "power_plant": {"HTV": htv, **TREES},
    "housing": {"HTV": htv, **TREES},
    "matterhorn": {
        "HTV": htv,
        "HTV, grid=None": partial(htv, grid=None),
        "thin-plate spline": thin_plate,
    },
}


def main() -> None:
    options = arguments(__doc__, splits=10, noise_draws=3)
    X, z = read(options.data, "matterhorn_samples")
    grid = read(options.data, "matterhorn_grid")
    draws = (np.random.default_rng(k).normal(0, NOISE, len(z)) for k in range(options.noise_draws))
    cases = {"matterhorn": [Split(Part(X, z + noise), grid, grid) for noise in draws]}
    for name in ("power_plant", "housing"):
        data = read(options.data, name)
        cases[name] = [split(data, number) for number in range(options.splits)]

    rows = []
    for name, methods in METHODS.items():
        ours = None
        for label, method in methods.items():
            runs = [
                remembered(options.results, f"rivals/{name} {label} {k}", partial(method, parts))
                for k, parts in enumerate(cases[name])
            ]
            errors = np.array([run["mse"] for run in runs])
            wins = "" if ours is None else f"{np.sum(errors < ours)} of {len(runs)}"
            ours = errors if ours is None else ours
            spread = errors.std(ddof=1) / np.sqrt(len(runs)) if len(runs) > 1 else np.nan
            rows.append((name, label, f"{errors.mean():.4g} ± {spread:.2g}", wins))
    print_table(
        ("data", "method", "mean test MSE ± s.e.", "splits won against the first row"), rows
    )


if __name__ == "__main__":
    main()
