"""Files of every kind of model and every format version load for ever, and predict as they did.

The files in `data/v1` and `data/v2` were written by the releases themselves, and must never be
written again. For a new format version, run this file with its number.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import htvopt as ho

DATA = Path(__file__).parent / "data"
ELL = [[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]


def table(kind, n, reach=1.0):
    """Features and a target that need no random numbers, on a square `reach` times the data's."""
    a, b = 0.5 + reach * (np.outer([0.7548776662, 0.5698402910], np.arange(1, n + 1)) % 1 - 0.5)
    times = pd.Timestamp("2024-01-01", tz="Asia/Tokyo") + pd.to_timedelta((900 * a).round(), "h")
    soil = np.array(["clay", "sand", "silt"])[np.arange(n) % 3]
    features = {
        "line": a[:, None],
        "plane": np.column_stack([a, b]),
        "ell": np.column_stack([a, b / (1 + (a > 0.5))]),
        "collinear": np.column_stack([a, 2 * a, b, np.ones(n)]),
        "transect": np.column_stack([800.37 * a, 600.11 * a + 9 * (reach - 1) * b]).round(2),
        "named": pd.DataFrame({"a": a, "b": b}),
        "dated": pd.DataFrame({"time": times, "b": b}),
        "mixed": pd.DataFrame({"time": times, "b": np.where(b < 0.1, np.nan, b), "soil": soil}),
    }
    return features[kind], 1 + 4 * np.abs(a - 0.5) + b


MODELS = {
    "paper": ("plane", lambda: ho.HTVRegressor(cap=None, extrapolate="project")),
    "counts": ("named", lambda: ho.HTVRegressor(loss="poisson", monotonic_cst={"b": 1})),
    "collinear": ("collinear", lambda: ho.HTVRegressor(grid=12, extrapolate="nan")),
    "searched": ("line", lambda: ho.HTVRegressorCV(3, cv=2, extrapolate="nearest")),
    "transect": ("transect", lambda: ho.HTVRegressor(extrapolate="tangent", bounds=(1, 4))),
    "domain": ("ell", lambda: ho.HTVRegressor(grid=20, domain=ELL, tension=0.1)),
    "dated": ("dated", lambda: ho.HTVRegressorCV(3, grid=None, cv="blocks", tension=0.1)),
    "knots": ("dated", lambda: ho.FreeKnotRegressor(6)),
    "additive": ("mixed", lambda: ho.HTVAdditiveRegressor(interactions=[(0, 1)])),
    "classes": ("mixed", lambda: ho.HTVAdditiveClassifier(interactions=0)),
}
FILES = sorted(DATA.glob("v*/*.npz"))


def answers(model, kind):
    parts = table(kind, 4)[0], table(kind, 6, reach=2.0)[0]
    X = np.vstack(parts) if isinstance(parts[0], np.ndarray) else pd.concat(parts)
    values = getattr(model, "predict_proba", model.predict)(X)
    return {"values": values.tolist(), "inside": model.inside_hull(X).tolist()}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_kept_file_predicts_as_it_did(path, tmp_path):
    recorded = json.loads(path.with_name("answers.json").read_text())[path.stem]
    model = ho.load(path)
    model.save(tmp_path / "again.npz")
    for each in (model, ho.load(tmp_path / "again.npz")):
        found = answers(each, MODELS[path.stem][0])
        assert_allclose(found["values"], recorded["values"], rtol=1e-12)
        assert found["inside"] == recorded["inside"]


def test_every_estimator_has_a_kept_file():
    estimators = {name for name in ho.__all__ if hasattr(getattr(ho, name), "save")}
    assert {type(ho.load(path)).__name__ for path in FILES} == estimators


if __name__ == "__main__":
    folder, recorded = DATA / f"v{int(sys.argv[1])}", {}
    folder.mkdir()
    for name, (kind, make) in MODELS.items():
        with suppress(AttributeError, TypeError):  # a model that this release does not have
            model, (X, y) = make(), table(kind, 30)
            labels = np.array(["low", "middle", "high"])[np.digitize(y, [2.2, 2.8])]
            model.fit(X, labels if name == "classes" else y).save(folder / f"{name}.npz")
            recorded[name] = answers(model, kind)
    lines = ",\n".join(f'"{name}": {json.dumps(each)}' for name, each in recorded.items())
    (folder / "answers.json").write_text(f"{{{lines}}}\n")
