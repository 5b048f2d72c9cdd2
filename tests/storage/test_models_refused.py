"""Files that are no sound model get a refusal that names the cause."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import htvopt as ho

SOUND = Path(__file__).parent / "data" / "model-v1.npz"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.npz"


@pytest.fixture
def arrays():
    with np.load(SOUND) as archive:
        return dict(archive)


def refusal(path, **options):
    with pytest.raises(ValueError, match=r"Cannot load the model .*model\.npz") as caught:
        ho.load(path, **options)
    return str(caught.value)


def with_metadata(arrays, **changes):
    metadata = json.loads(arrays["metadata"].item()) | changes
    return arrays | {"metadata": np.array(json.dumps(metadata).encode())}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"x,y\n1,2\n", "not an .npz"),
        (pickle.dumps({"lam": 1}), "pickle"),
        (SOUND.read_bytes()[:3000], "truncated"),
        (SOUND.read_bytes()[:-1], "truncated"),
    ],
    ids=["empty", "table", "pickle", "half", "last byte"],
)
def test_other_files(content, cause, path):
    path.write_bytes(content)
    assert cause in refusal(path)


def test_other_archives(path):
    np.savez(path, x=np.arange(3))
    assert "not an htvopt model" in refusal(path)
    np.savez(path, metadata=np.array([{}], dtype=object))
    assert "pickled" in refusal(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("sheet.xml", "<a/>")
    assert "sheet.xml" in refusal(path)


def test_no_changed_byte_gives_another_model(path):
    sound, values, refused = SOUND.read_bytes(), ho.load(SOUND).function_.values, 0
    for place in range(0, len(sound), 37):
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 0x55]) + sound[place + 1 :])
        try:
            assert np.array_equal(ho.load(path).function_.values, values)
        except ValueError:
            refused += 1
    assert refused > 50


def test_the_size_limit_is_stated_and_adjustable(arrays, path):
    np.savez_compressed(path, padding=np.zeros(500_000), **arrays)
    assert "max_bytes=1,000,000" in refusal(path, max_bytes=10**6)
    assert ho.load(path, max_bytes=10**7).lam_ == 0.01


def test_a_header_that_claims_a_huge_shape(path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("metric.npy", header.getvalue() + bytes(8))
    assert "claims the shape" in refusal(path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 3, "class": None}, "version 3, which is newer"),
        ({"version": "1"}, "no format version"),
        ({"format": "other"}, "not an htvopt model"),
        ({"class": "os.system"}, "class"),
        ({"parameters": {"colour": 1}}, "'colour' of a newer htvopt"),
        ({"parameters": {"grid": {"mesh": "elsewhere"}}}, "unknown form"),
        ({"feature_names": ["a"]}, "one name for each"),
        ({"n_features": 2, "feature_names": None}, "support"),
        ({"extrapolate": "wild"}, "extrapolate"),
        ({"link": "probit"}, "link"),
        ({"solution": []}, "solution"),
        ({"table": {"n_columns": 2, "feature_columns": [0, 1, 2]}}, "one column for each"),
    ],
)
def test_unsound_metadata(changes, cause, arrays, path):
    np.savez(path, **with_metadata(arrays, **changes))
    assert cause in refusal(path)


def test_unknown_entries_are_ignored_and_new_parameters_take_their_defaults(arrays, path):
    np.savez(path, **with_metadata(arrays, remark="later", parameters={}))
    assert ho.load(path).get_params() == ho.HTVRegressorCV().get_params()


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("function.simplices", lambda a: a + 1, "out of range"),
        ("function.simplices", lambda a: a - 1, "out of range"),
        ("function.simplices", lambda a: a.astype(float), "type"),
        ("function.simplices", lambda a: a[:, :2], "shape"),
        ("function.simplices", lambda a: a[:0], "shape"),
        ("function.simplices", lambda a: np.vstack([a, [[0, 1, 1]]]), "flat"),
        ("function.simplices", lambda a: np.vstack([a, a[:1]]), "overlap"),
        ("function.points", lambda a: np.roll(a, 3, axis=0), "overlap"),
        ("function.points", lambda a: a * [1, 0], "lower-dimensional"),
        ("function.points", lambda a: a * np.nan, "NaN"),
        ("function.points", lambda a: a * 5e305, "out of range"),
        ("function.points", lambda a: np.tile(a, 5), "d = 10"),
        ("function.values", lambda a: a[1:], "shape"),
        ("function.values", lambda a: a + np.inf, "infinity"),
        ("function.scale", lambda a: -a, "positive"),
        ("support", lambda a: a[::-1], "ascend"),
        ("history.solver", lambda a: a + 9, "out of range"),
    ],
)
def test_unsound_arrays(name, damage, cause, arrays, path):
    np.savez(path, **arrays | {name: damage(arrays[name])})
    assert cause in refusal(path)


def test_each_missing_array(arrays, path):
    for name in arrays.keys() - {"metadata", "solution.gap"}:
        np.savez(path, **{key: array for key, array in arrays.items() if key != name})
        assert name in refusal(path)


@pytest.fixture(scope="module")
def version_2(tmp_path_factory):
    """A model with every part that predicting reads, and some rows for it."""
    X = np.random.default_rng(0).random((12, 2)) @ [[1, 0, 1], [0, 1, 1]]
    path = tmp_path_factory.mktemp("sound") / "model.npz"
    ho.HTVRegressor(monotonic_cst=[1, 0, 0], bounds=(0, 2)).fit(X, X[:, 2]).save(path)
    with np.load(path) as archive:
        return dict(archive), np.vstack([X, 2 * X])


def test_each_missing_part_of_version_2(version_2, path):
    arrays = version_2[0]
    for name in arrays.keys() - {"metadata"}:
        np.savez(path, **{key: array for key, array in arrays.items() if key != name})
        assert name in refusal(path)
    state = json.loads(arrays["metadata"].item())["state"]
    for name in state:
        for others in ({k: v for k, v in state.items() if k != name}, state | {name: [[]]}):
            np.savez(path, **with_metadata(arrays, state=others))
            assert name in refusal(path)


@pytest.mark.parametrize(
    "damage",
    [lambda a: a[1:], lambda a: a[None], lambda a: a.astype(str), lambda a: a * np.nan],
    ids=["short", "nested", "text", "nan"],
)
def test_a_damaged_array_of_version_2_never_reaches_a_prediction(damage, version_2, path):
    arrays, X = version_2
    np.savez(path, **arrays)
    expected = ho.load(path).predict(X)
    for name in (n for n in arrays if n.startswith(("function", "hull", "box_rule", "support"))):
        np.savez(path, **arrays | {name: damage(arrays[name])})
        try:
            model = ho.load(path)
        except ValueError:
            continue
        assert name in ("hull.sites", "hull.outline.simplices", "function.simplices")  # one fewer
        assert np.allclose(model.predict(X), expected, atol=0.5)


@pytest.mark.parametrize("name", ["Path", "Mesh", "Predictor", "Record", "os.system"])
def test_a_file_can_name_no_other_class(name, version_2, path):
    np.savez(path, **with_metadata(version_2[0], state={"hull_": {"record": name, "fields": {}}}))
    assert "unknown" in refusal(path)
    np.savez(path, **with_metadata(version_2[0], **{"class": name}))
    assert "unknown" in refusal(path)
