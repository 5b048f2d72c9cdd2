"""What `save` writes, `load` gives back."""

import json
import os
import stat
import subprocess
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold

import htvopt as ho
from htvopt.storage import Origin, is_model_file, read_model, read_predictor
from htvopt.storage.values import decode, encode

VERSION_1 = Path(__file__).parent / "data" / "model-v1.npz"


def sample(dim=2, n=50):
    X = np.random.default_rng(dim).uniform(0, 1, (n, dim))
    return X, 1 + np.abs(X[:, 0] - 0.5) + X.sum(axis=1)


def assert_same(first, second):
    assert type(first) is type(second)
    if isinstance(first, ho.Mesh):
        assert_same((first.points, first.simplices), (second.points, second.simplices))
    elif isinstance(first, ho.CPWL):
        for name in ("mesh", "values", "extrapolate", "scale"):
            assert_same(getattr(first, name), getattr(second, name))
    elif is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, list | tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(first, second)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.npz"


@pytest.mark.parametrize(
    ("dim", "model"),
    [
        (1, ho.HTVRegressor(0)),
        (2, ho.HTVRegressor(extrapolate="project", cap=None, duplicates="average")),
        (2, ho.HTVRegressor(extrapolate="nearest", metric=np.array([1, 5]))),
        (2, ho.HTVRegressor(extrapolate="nan", loss=ho.losses.Quantile(0.1 + 0.2))),
        (2, ho.HTVRegressor(loss="poisson", monotonic_cst=[0, 1])),
        (2, ho.HTVRegressor(grid=ho.Mesh.regular([0, 0], [1, 1], (4, 5)))),
        (3, ho.HTVRegressor(grid=30, metric=(1.0, 2.0, 3.0))),
        (5, ho.HTVRegressor()),
        (2, ho.HTVRegressor(grid=50, tension=0.1, bounds=(1.5, np.inf), extrapolate="tangent")),
        (2, ho.HTVRegressor(grid=30, domain=shapely.box(0, 0, 1, 2) - shapely.box(0.5, 1, 1, 2))),
        (2, ho.HTVRegressor(grid=30, domain=[[0, 0], [1, 0], [1, 1], [0, 1]])),
        (2, ho.HTVRegressorCV(np.array([0.01, 0.1]), metric="learned", cv=2)),
        (2, ho.HTVRegressorCV([0.1], grid=ho.Mesh.regular([0, 0], [1, 1], (3, 3)), cv=2)),
        (2, ho.HTVRegressorCV(3, cv=[(np.arange(30), np.arange(30, 50))])),
    ],
)
def test_everything_but_the_problem_comes_back_bit_for_bit(dim, model, path):
    X, y = sample(dim)
    model.fit(X, y).save(path)
    loaded = ho.load(path)
    assert type(loaded) is type(model)
    assert vars(loaded).keys() == vars(model).keys() - {"problem_"}
    for name, value in vars(loaded).items():
        assert_same(value, getattr(model, name))
    queries = np.vstack([X, 3 * X - 1, (X + X[::-1]) / 2])
    assert 0 < model.inside_hull(queries).mean() < 1
    assert_array_equal(loaded.predict(queries), model.predict(queries))
    assert_array_equal(loaded.inside_hull(queries), model.inside_hull(queries))
    assert_array_equal(read_predictor(path)[0].predict(queries), model.predict(queries))


def test_every_kind_of_value_comes_back():
    line = ho.CPWL(ho.Mesh([0.0, 2.0]), [1.0, 5.0], "nan", scale=[3.0])
    values = [
        {(0, 2): line, ("a",): line, 7: None},
        (np.inf, -np.inf, np.nan, 10**30, True, "é"),
        np.array(["no", 2], dtype=object),
        np.array(["no", "yes"]),
        np.array(["2020-01-01"], dtype="datetime64[D]"),
    ]
    arrays = {}
    back = decode(json.loads(json.dumps(encode(values, "k", arrays), allow_nan=False)), "k", arrays)
    assert list(back[0]) == list(values[0])
    assert_same(list(back[0].values()), list(values[0].values()))
    assert_same(back[1:], values[1:])
    with pytest.raises(TypeError, match=r"k\.1 is a function"):
        encode([1, sample], "k", {})


def test_predicting_from_a_file_imports_neither_scikit_learn_nor_a_solver(path):
    ho.HTVRegressor(monotonic_cst=[0, 1]).fit(*sample()).save(path)
    script = (
        "import sys; from htvopt.storage import read_predictor\n"
        "for path in sys.argv[1:]: p = read_predictor(path)[0]; p.predict([p.columns.epochs])\n"
        "print({'sklearn', 'cvxpy', 'htvopt.solvers', 'pandas'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, path, VERSION_1]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


def test_a_model_file_is_told_from_other_files(path):
    assert is_model_file(VERSION_1)
    assert not is_model_file(path)
    np.savez(path, metadata=np.arange(3))
    assert not is_model_file(path)
    assert not is_model_file(__file__)


def test_a_replaced_function_is_the_one_that_predicts_and_is_saved(path):
    model = ho.HTVRegressor().fit(*sample())
    model.function_ = ho.CPWL(model.function_.mesh, np.full(50, 7.0))
    model.save(path)
    assert_allclose([model.predict([[0.5, 0.5]]), ho.load(path).predict([[0.5, 0.5]])], 7)


def test_the_link_of_a_users_loss_is_saved_without_the_loss(path):
    class Counts(ho.losses.Loss):
        link = "log"

        def expression(self, prediction, y):
            return cp.exp(prediction) - cp.multiply(y, prediction)

    X, y = sample(1)
    with pytest.warns(UserWarning, match="loss is a Counts"):
        ho.HTVRegressor(loss=Counts()).fit(X, y).save(path)
    expected = ho.HTVRegressor(loss="poisson").fit(X, y).predict(X)
    assert_allclose(ho.load(path).predict(X), expected, rtol=1e-3)


@pytest.mark.parametrize("grid", [None, 200])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("offset", [0, 5e6, 1.7e9])
def test_rounded_points_far_from_the_origin_pass_the_checks(offset, dim, grid, path):
    X, y = sample(dim, 300)
    X = offset + X.round(1)
    model = ho.HTVRegressor(grid=grid, tol=1e-2).fit(X, y)
    model.save(path)
    assert_array_equal(ho.load(path).predict(X + 0.03), model.predict(X + 0.03))


def test_names_and_constraints_by_name_survive(path):
    X, y = sample()
    frame = pd.DataFrame({"höhe $": X[:, 0], "constant": 1.0, '"b"': X[:, 1]})
    model = ho.HTVRegressor(monotonic_cst={'"b"': np.int64(1)}).fit(frame, y)
    model.save(path)
    loaded = ho.load(path)
    assert loaded.monotonic_cst == {'"b"': 1}
    assert_array_equal(loaded.predict(frame), model.predict(frame))
    assert_allclose(clone(loaded).fit(frame, y).predict(frame), model.predict(frame))
    with pytest.raises(ValueError, match="feature names"):
        loaded.predict(frame.iloc[:, ::-1])


def test_parameters_at_their_defaults_are_stored_too(path):
    model = ho.HTVRegressor().fit(*sample())
    model.save(path)
    with np.load(path, allow_pickle=False) as archive:
        assert json.loads(archive["metadata"].item())["parameters"] == model.get_params()


@pytest.mark.parametrize(
    ("name", "model", "stand_in"),
    [
        ("loss", ho.HTVRegressor(loss=ho.losses.Custom(lambda p, y: cp.square(p - y))), "squared"),
        ("cv", ho.HTVRegressorCV([0.1], cv=KFold(2)), 2),
    ],
)
def test_what_needs_pickle_is_left_out_and_the_fit_is_kept(name, model, stand_in, path):
    X, y = sample()
    for source in (lambda: model.fit(X, y), lambda: ho.load(path)):
        with pytest.warns(UserWarning, match=f"{name} is a (Custom|KFold)"):
            source().save(path)
    loaded = ho.load(path)
    assert_array_equal(loaded.predict(2 * X), model.predict(2 * X))
    with pytest.raises(ValueError, match=rf"could not store.*set_params\({name}="):
        clone(loaded).fit(X, y)
    assert loaded.set_params(**{name: stand_in}).fit(X, y).solution_.converged


def test_a_subclass_loads_as_the_estimator_it_extends(path):
    class Mine(ho.HTVRegressor):
        pass

    Mine(0.3).fit(*sample()).save(path)
    assert repr(ho.load(path)) == "HTVRegressor(lam=0.3)"


def test_the_version_1_file_loads_for_ever_and_without_qhull(monkeypatch):
    """Never write this file or these numbers again: they stand for users' saved models."""
    monkeypatch.setattr("htvopt.geometry.delaunay.ConvexHull", None)
    monkeypatch.setattr("htvopt.geometry.size.Delaunay", None)
    model, origin = read_model(VERSION_1)
    rows = [[5, 7, 100], [3, 7, 80], [-4, 7, 50], [12, 7, 400]]
    frame = pd.DataFrame(rows, columns=["east", "year", "höhe"])
    expected = [3.288734312555195, 2.9084196464708127, 3.833167968693438, 4.743365653647281]
    assert_allclose(model.predict(frame), expected, rtol=1e-12)
    assert model.inside_hull(frame).tolist() == [True, True, False, False]
    assert origin == Origin("depth", True, 4, [0, 1, 3])
    assert (model.loss, model.metric, model.cap) == (ho.losses.Huber(0.5), (1, 1, 2), 2)
    assert (model.lam_, model.lams.tolist(), model.cv_scores_.shape) == (0.01, [0.01, 0.1], (3, 2))
    assert (model.solution_.solver, model.solution_.iterations) == ("interior_point", 8)


def test_an_unfitted_model_is_not_saved(path):
    with pytest.raises(NotFittedError):
        ho.HTVRegressor().save(path)
    assert not path.exists()


def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch):
    def full_disk(stream, *_, **__):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    path.write_bytes(b"old")
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match=r"No space.*model\.npz"):
        ho.load(VERSION_1).save(path)
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions and links")
def test_save_acts_like_writing_to_the_path(tmp_path):
    model = ho.load(VERSION_1)
    ordinary, saved, link = (tmp_path / name for name in ("ordinary", "saved", "link"))
    ordinary.touch()
    model.save(str(saved))
    assert saved.stat().st_mode == ordinary.stat().st_mode
    saved.chmod(0o600)
    link.symlink_to(saved)
    model.set_params(cv=7).save(link)
    assert link.is_symlink()
    assert (ho.load(saved).cv, stat.S_IMODE(saved.stat().st_mode)) == (7, 0o600)
    with pytest.raises(FileNotFoundError, match=r"absent.m"):
        model.save(tmp_path / "absent" / "m")
