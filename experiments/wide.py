"""The additive estimators beside other methods on wide tables, and on a large one.

    python -m experiments.wide [--set development] [--splits 3] [--methods EBM,pyGAM] [--all]
    python -m experiments.wide --rows 100000

Times are CPU seconds on one thread. Results are kept in a folder, so that a run can be resumed.
"""

import argparse
import contextlib
import functools
import io
import itertools
import operator
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

import htvopt as ho
from experiments.runner import print_table, remembered
from experiments.tables import CLASSIFICATION, SETS, Table, split

# From new rows to their values, or to the probability of each class.
Predictor = Callable[[pd.DataFrame], np.ndarray]


def _predictor(model: Any, classify: bool) -> Predictor:
    return model.predict_proba if classify else model.predict


def htvopt(X: pd.DataFrame, y: np.ndarray, classify: bool) -> Predictor:
    kind = ho.HTVAdditiveClassifier if classify else ho.HTVAdditiveRegressor
    return _predictor(kind().fit(X, y), classify)


def ebm(X: pd.DataFrame, y: np.ndarray, classify: bool) -> Predictor:
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    kind = ExplainableBoostingClassifier if classify else ExplainableBoostingRegressor
    return _predictor(kind(n_jobs=1).fit(X, y), classify)


def pygam(X: pd.DataFrame, y: np.ndarray, classify: bool) -> Predictor:
    """A spline for each number, a ridge-penalised dummy for each category, and its grid search."""
    from pygam import LinearGAM, LogisticGAM, l, s

    def encoded(frame: pd.DataFrame) -> np.ndarray:
        return pd.get_dummies(frame).to_numpy(float)

    def fitted(target: np.ndarray) -> Any:
        terms = [s(j) if len(np.unique(x)) > 2 else l(j) for j, x in enumerate(encoded(X).T)]
        model = (LogisticGAM if classify else LinearGAM)(functools.reduce(operator.add, terms))
        with contextlib.redirect_stdout(io.StringIO()):
            return model.gridsearch(encoded(X), target, progress=False)

    if not classify:
        model = fitted(y)
        return lambda new: model.predict(encoded(new))
    models = [fitted(y == label) for label in range(int(y.max() == 1), y.max() + 1)]

    def probabilities(new: pd.DataFrame) -> np.ndarray:
        p = np.column_stack([model.predict_mu(encoded(new)) for model in models])
        p = np.nan_to_num(p, nan=1.0)  # its logistic function overflows to inf / inf
        return np.hstack([1 - p, p]) if len(models) == 1 else p / p.sum(axis=1, keepdims=True)

    return probabilities


def boosting(X: pd.DataFrame, y: np.ndarray, classify: bool) -> Predictor:
    """LightGBM, with its trees' size and number chosen on a fifth of the rows, then refitted."""
    import lightgbm

    kind = lightgbm.LGBMClassifier if classify else lightgbm.LGBMRegressor
    X_fit, X_held, y_fit, y_held = train_test_split(
        X, y, test_size=0.2, random_state=0, stratify=y if classify else None
    )
    common: dict[str, Any] = {
        "learning_rate": 0.05,
        "subsample": 0.8,
        "subsample_freq": 1,
        "colsample_bytree": 0.6,
    }
    trials = []
    for leaves, smallest in itertools.product((3, 8, 31), (5, 20)):
        model = kind(n_estimators=2000, n_jobs=1, verbose=-1, **common)
        model.set_params(num_leaves=leaves, min_child_samples=smallest)
        stop = lightgbm.early_stopping(50, verbose=False)
        trials.append(model.fit(X_fit, y_fit, eval_set=[(X_held, y_held)], callbacks=[stop]))
    best = min(trials, key=lambda model: min(model.best_score_["valid_0"].values()))
    return _predictor(best.set_params(n_estimators=best.best_iteration_).fit(X, y), classify)


METHODS = {"htvopt": htvopt, "EBM": ebm, "pyGAM": pygam, "LightGBM": boosting}
# The EBM takes minutes on each of these, which are wide or have little noise.
SLOW = {"USSeatBelts", "ames", "bdims", "loans_full_schema", "crime4"}


def trial(table: Table, method: Callable[..., Predictor], number: int) -> dict[str, float]:
    """The test error on one split, as MSE or log loss, and the time to fit."""
    (X, y), classify = table.read(), table in CLASSIFICATION
    if classify:
        y = np.unique(y, return_inverse=True)[1]
    train, test = split(len(y), number)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*a category new" if method is htvopt else "")
        began = time.process_time()
        predict = method(X.iloc[train], y[train], classify)
        seconds = time.process_time() - began
        error = (log_loss if classify else mean_squared_error)(y[test], predict(X.iloc[test]))
    return {"error": float(error), "seconds": seconds}


def compare(
    tables: list[Table], methods: list[str], splits: int, results: Path, slow: set[str]
) -> None:
    """Print each method's mean error and time, and the first method's as a ratio of the others'."""
    figures = np.zeros((len(tables), len(methods), 2))
    for number, (i, table), (j, name) in itertools.product(
        range(splits), enumerate(tables), enumerate(methods)
    ):
        if name == "EBM" and table.name in slow:
            figures[i, j] = np.nan
            continue
        run = functools.partial(trial, table, METHODS[name], number)
        result = remembered(results, f"wide/{name}/{table.name}-{number}", run)
        figures[i, j] += result["error"] / splits, result["seconds"] / splits
    rows = []
    for table, (errors, seconds) in zip(tables, figures.transpose(0, 2, 1), strict=True):
        cells = [f"**{e:.4g}**" if e == np.nanmin(errors) else f"{e:.4g}" for e in errors]
        shape = "{:,} by {}".format(*table.read()[0].shape)
        rows.append([table.name, shape, *cells, ", ".join(f"{s:.1f}" for s in seconds)])
    errors, seconds = np.exp(np.nanmean(np.log(figures[:, :1] / figures), axis=0)).T
    ratios = [f"{ratio:.3f}" for ratio in errors]
    rows.append([f"{methods[0]} over each", "", *ratios, ", ".join(f"{s:.2f}" for s in seconds)])
    print_table(["table", "size", *methods, "seconds"], rows)


def scale(n_rows: int) -> None:
    """Time and memory on Friedman's first function, with 15 useless features beside its five."""
    from sklearn.datasets import make_friedman1

    X_test, truth = make_friedman1(10_000, 20, random_state=1)
    ho.HTVAdditiveRegressor(cv=2).fit(X_test[:200], truth[:200])  # loads the compiled code
    rows = []
    for size in (n_rows // 10, n_rows):
        X, y = make_friedman1(size, 20, noise=1.0, random_state=0)
        began = time.process_time()
        model = ho.HTVAdditiveRegressor().fit(X, y)
        seconds = time.process_time() - began
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        error = mean_squared_error(truth, model.predict(X_test))
        rows.append([f"{size:,}", f"{seconds:.1f}", f"{peak:.2f}", f"{error:.4f}"])
    print_table(["rows", "seconds", "peak GB", "MSE against the truth"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", choices=SETS, default="report", help="default: report")
    parser.add_argument("--splits", type=int, default=1, help="default: 1")
    parser.add_argument("--all", action="store_true", help="run the EBM where it is slow too")
    parser.add_argument("--methods", default=",".join(METHODS), help="default: all")
    parser.add_argument("--results", type=Path, default=Path("results"), help="default: results")
    parser.add_argument("--rows", type=int, help="measure time and memory at this size instead")
    given = parser.parse_args()
    with threadpool_limits(1):
        if given.rows:
            return scale(given.rows)
        for classify in (False, True):
            tables = [each for each in SETS[given.set] if (each in CLASSIFICATION) == classify]
            slow = set() if given.all else SLOW
            compare(tables, given.methods.split(","), given.splits, given.results, slow)
    return None


if __name__ == "__main__":
    main()
