"""A fitted estimator as plain arrays and JSON, and back: the format of docs/model-format.md.

Files of every released version must load for ever. Whatever an older reader would misread needs
a new `VERSION`; entries that it may safely ignore do not.
"""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NoReturn

import numpy as np

from htvopt.estimators.loss_names import as_loss, loss_name
from htvopt.function import CPWL
from htvopt.geometry import Mesh
from htvopt.geometry.conformity import overlapping_facets
from htvopt.geometry.size import MAX_DIMENSION
from htvopt.losses import Loss
from htvopt.solvers import Solution

FORMAT, VERSION = "htvopt-model", 1

Arrays = dict[str, np.ndarray]

_FLOAT, _INTEGER = "<f8", "<i8"
_HISTORY = {"iteration": _INTEGER, "seconds": _FLOAT, "objective": _FLOAT, "gap": _FLOAT}
# Far below any simplex that a Mesh accepts, so that rounding never refuses a fitted model.
_FLAT = 1e-14


class StateError(ValueError):
    """Arrays are no model. The message is a clause about "it", for the caller to introduce."""


@dataclass(frozen=True)
class Origin:
    """The table that a model was fitted to."""

    target: str
    has_header: bool
    n_columns: int
    feature_columns: list[int]
    """The column of each feature, from 0."""


@dataclass(frozen=True, repr=False)
class Unsaved:
    """Stands for a parameter that only pickle could store, and makes `fit` fail with its name."""

    parameter: str
    kind: str

    def split(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(f"cannot refit with {self.parameter}={self!r}.")

    def __repr__(self) -> str:
        return (
            f"<a {self.kind} that the model file could not store; "
            f"to refit, pass it again with set_params({self.parameter}=...)>"
        )


def to_arrays(model: Any, origin: Origin | None = None) -> Arrays:
    """The members of a fitted estimator's file."""
    function, solution = model.function_, model.solution_
    solvers, solver_of_record = np.unique(solution.history["solver"], return_inverse=True)
    arrays = _mesh_arrays(function.mesh, "function") | {
        "function.values": function.values.astype(_FLOAT),
        "function.scale": function.scale.astype(_FLOAT),
        "support": model.support_.astype(_INTEGER),
        "metric": model.metric_.astype(_FLOAT),
        "solution.c": solution.c.astype(_FLOAT),
        "solution.dual": solution.dual.astype(_FLOAT),
        "solution.lam": np.array(solution.lam, _FLOAT),
        "solution.objective": np.array(solution.objective, _FLOAT),
        "history.solver": solver_of_record.astype(_INTEGER),
    }
    arrays |= {f"history.{key}": solution.history[key].astype(t) for key, t in _HISTORY.items()}
    if solution.gap is not None:
        arrays["solution.gap"] = np.array(solution.gap, _FLOAT)
    validation = None
    if hasattr(model, "cv_scores_"):
        validation = {"grid": _encode(model.grid_, "cv.grid", arrays)}
        arrays["cv.lam"] = np.array(model.lam_, _FLOAT)
        arrays["cv.lams"] = model.lams_.astype(_FLOAT)
        arrays["cv.scores"] = model.cv_scores_.astype(_FLOAT)

    # A subclass is stored as the estimator that it extends, since loading imports no user code.
    kind: Any = next(kind for kind in type(model).__mro__ if kind in _classes().values())
    parameters = {}
    for name in kind._get_param_names():
        value = getattr(model, name)
        try:
            parameters[name] = _encode(value, f"parameters.{name}", arrays)
        except TypeError:
            lost = value.kind if isinstance(value, Unsaved) else type(value).__name__
            parameters[name] = {"unsaved": lost}
            warnings.warn(
                f"{name} is a {lost}, which a model file cannot store. The saved model predicts "
                f"the same, but needs set_params({name}=...) before it is fitted again.",
                stacklevel=3,
            )
    names = getattr(model, "feature_names_in_", None)
    metadata = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": _release(),
        "class": kind.__name__,
        "parameters": parameters,
        "n_features": int(model.n_features_in_),
        "feature_names": None if names is None else list(names),
        "extrapolate": function.extrapolate,
        "link": "log" if model._log_link else "identity",
        "solution": {
            "solver": solution.solver,
            "converged": bool(solution.converged),
            "iterations": int(solution.iterations),
            "history_solvers": solvers.tolist(),
        },
        "cv": validation,
        "table": None if origin is None else asdict(origin),
    }
    return {"metadata": np.array(json.dumps(metadata, allow_nan=False).encode()), **arrays}


def from_arrays(arrays: Arrays) -> tuple[Any, Origin | None]:
    """The estimator in a file's members, and its table if known. Nothing is taken on trust."""
    metadata = _metadata(arrays)
    try:
        model = _estimator(metadata, arrays)
        return model, _origin(metadata, model.n_features_in_)
    except StateError:
        raise
    except (ValueError, RecursionError) as error:
        raise StateError(f"it is damaged: {str(error).rstrip('.')}") from error


def _classes() -> dict[str, Any]:
    from htvopt.estimators import HTVRegressor, HTVRegressorCV  # whose base imports this module

    return {"HTVRegressor": HTVRegressor, "HTVRegressorCV": HTVRegressorCV}


def _release() -> str | None:
    try:
        return version("htvopt")
    except PackageNotFoundError:  # run from a source tree
        return None


def _metadata(arrays: Arrays) -> dict[str, Any]:
    text = arrays.get("metadata", np.empty(0))
    try:
        metadata = json.loads(text.item()) if text.dtype.kind == "S" else None
    except (ValueError, RecursionError):
        metadata = None
    if not isinstance(metadata, dict) or metadata.get("format") != FORMAT:
        raise StateError("it is an .npz archive, but not an htvopt model")
    stated = metadata.get("version")
    if type(stated) is not int or stated < 1:
        raise StateError("it is damaged: it states no format version")
    if stated > VERSION:
        raise StateError(
            f"it has format version {stated}, which is newer than the version {VERSION} that "
            "this htvopt reads. Upgrade htvopt"
        )
    return metadata


def _estimator(metadata: dict[str, Any], arrays: Arrays) -> Any:
    kind = _classes().get(_entry(metadata, "class", str))
    _require(kind is not None, f"the class {metadata['class']!r} is unknown")
    assert kind is not None
    parameters = _entry(metadata, "parameters", dict)
    if unknown := sorted(parameters.keys() - set(kind._get_param_names())):
        raise StateError(f"it has the parameter {unknown[0]!r} of a newer htvopt. Upgrade htvopt")
    model = kind(
        **{k: _decode(value, f"parameters.{k}", arrays) for k, value in parameters.items()}
    )

    model.n_features_in_ = n_features = _entry(metadata, "n_features", int)
    if metadata.get("feature_names") is not None:
        names = _list(metadata, "feature_names", str)
        _require(len(names) == n_features, "there is not one name for each feature")
        model.feature_names_in_ = np.array(names, dtype=object)
    mesh = _mesh(arrays, "function")
    model.support_ = _indices(arrays, "support", (mesh.dim,), n_features)
    _require((np.diff(model.support_) > 0).all(), "support does not ascend")
    model.metric_ = _floats(arrays, "metric", (n_features,))
    link = _entry(metadata, "link", str)
    _require(link in ("identity", "log"), f"the link {link!r} is unknown")
    model._log_link = link == "log"
    model.solution_ = _solution(_entry(metadata, "solution", dict), arrays, len(mesh.points))
    if metadata["class"] == "HTVRegressorCV":
        model.grid_ = _decode(_entry(metadata, "cv", dict).get("grid"), "cv.grid", arrays)
        model.lam_ = float(_floats(arrays, "cv.lam", ()))
        model.lams_ = _floats(arrays, "cv.lams", (None,))
        model.cv_scores_ = _array(arrays, "cv.scores", _FLOAT, (None, len(model.lams_)))
    model.function_ = CPWL(
        mesh,
        _floats(arrays, "function.values", (len(mesh.points),)),
        _entry(metadata, "extrapolate", str),
        scale=_floats(arrays, "function.scale", (mesh.dim,)),
    )
    return model


def _solution(facts: dict[str, Any], arrays: Arrays, n_vertices: int) -> Solution:
    def number(name: str) -> float:
        return float(_array(arrays, f"solution.{name}", _FLOAT, ()))

    solvers = np.array(_list(facts, "history_solvers", str), dtype="U16")
    records = solvers[_indices(arrays, "history.solver", (None,), len(solvers))]
    columns = [_array(arrays, f"history.{key}", t, records.shape) for key, t in _HISTORY.items()]
    return Solution(
        c=_floats(arrays, "solution.c", (n_vertices,)),
        dual=_array(arrays, "solution.dual", _FLOAT, (None,)),
        lam=number("lam"),
        objective=number("objective"),
        gap=number("gap") if "solution.gap" in arrays else None,
        converged=_entry(facts, "converged", bool),
        solver=_entry(facts, "solver", str),
        iterations=_entry(facts, "iterations", int),
        history=np.rec.fromarrays([records, *columns], names=["solver", *_HISTORY]),  # type: ignore[call-overload]
    )


def _origin(metadata: dict[str, Any], n_features: int) -> Origin | None:
    if metadata.get("table") is None:
        return None
    table = _entry(metadata, "table", dict)
    width, columns = _entry(table, "n_columns", int), _list(table, "feature_columns", int)
    _require(
        len(set(columns)) == len(columns) == n_features and all(0 <= k < width for k in columns),
        "the table does not have one column for each feature",
    )
    return Origin(_entry(table, "target", str), _entry(table, "has_header", bool), width, columns)


def _mesh_arrays(mesh: Mesh, prefix: str) -> Arrays:
    return {
        f"{prefix}.points": mesh.points.astype(_FLOAT),
        f"{prefix}.simplices": mesh.simplices.astype(_INTEGER),
    }


def _mesh(arrays: Arrays, prefix: str) -> Mesh:
    """A stored mesh, checked for all that the compiled loops rely on without checking."""
    points = _floats(arrays, f"{prefix}.points", (None, None))
    n, dim = points.shape
    _require(1 <= dim <= MAX_DIMENSION and n > dim, f"no mesh has {n} points in d = {dim}")
    simplices = _indices(arrays, f"{prefix}.simplices", (None, dim + 1), n)
    with np.errstate(all="ignore"):
        _require(np.isfinite(np.ptp(points, axis=0) * n).all(), "the points are out of range")
        mesh = Mesh._trusted(points, simplices)
        steepness = np.abs(mesh._cells.gradients.reshape(-1, dim) @ mesh._frame.axes).max()
    _require(steepness < 1 / _FLAT, "a simplex is flat")
    _require(not len(overlapping_facets(mesh._points, mesh._cells)), "simplices overlap")
    return mesh


def _encode(value: Any, key: str, arrays: Arrays) -> Any:
    """A parameter as JSON, with its arrays added under `key`; TypeError if it has no such form."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, list | tuple | range):
        items = [_encode(item, f"{key}.{k}", arrays) for k, item in enumerate(value)]
        return {"tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return {"dict": dict(zip(value, _encode(list(value.values()), key, arrays), strict=True))}
    if isinstance(value, Loss) and loss_name(value):
        return {"loss": loss_name(value)}
    if isinstance(value, Mesh):
        arrays |= _mesh_arrays(value, key)
        return {"mesh": key}
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "biuf":
        arrays[key] = np.asarray(value)
        return {"array": key}
    raise TypeError(key)


def _decode(value: Any, key: str, arrays: Arrays) -> Any:
    """Undo `_encode`. A value can name only its own members, so none is unpacked twice."""
    match value:
        case list():
            return [_decode(item, f"{key}.{k}", arrays) for k, item in enumerate(value)]
        case {"tuple": list(items)}:
            return tuple(_decode(items, key, arrays))
        case {"dict": dict(items)}:
            return dict(zip(items, _decode(list(items.values()), key, arrays), strict=True))
        case {"loss": str(name)}:
            return as_loss(name)
        case {"mesh": member} if member == key:
            return _mesh(arrays, key)
        case {"array": member} if member == key and key in arrays:
            return arrays[key]
        case {"unsaved": str(kind)}:
            return Unsaved(key.removeprefix("parameters."), kind)
        case dict():
            raise ValueError(f"{key} has an unknown form")
    return value


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _entry(record: dict[str, Any], key: str, kind: type) -> Any:
    _require(type(record.get(key)) is kind, f"{key!r} is missing or is not of type {kind.__name__}")
    return record[key]


def _list(record: dict[str, Any], key: str, kind: type) -> list[Any]:
    items = _entry(record, key, list)
    _require(all(type(item) is kind for item in items), f"{key!r} must list {kind.__name__} only")
    return items


def _array(arrays: Arrays, name: str, dtype: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """A member in native byte order. None in `shape` stands for any length."""
    _require(name in arrays, f"{name} is missing")
    array = arrays[name]
    _require(array.dtype == dtype, f"{name} has the type {array.dtype}, not {np.dtype(dtype)}")
    fits = all(wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=False))
    _require(fits and array.ndim == len(shape), f"{name} has the wrong shape, {array.shape}")
    return array.astype(array.dtype.newbyteorder("="), order="C", copy=False)


def _floats(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    array = _array(arrays, name, _FLOAT, shape)
    _require(np.isfinite(array).all(), f"{name} holds NaN or infinity")
    return array


def _indices(arrays: Arrays, name: str, shape: tuple[int | None, ...], count: int) -> np.ndarray:
    array = _array(arrays, name, _INTEGER, shape)
    _require(((array >= 0) & (array < count)).all(), f"{name} holds an index out of range")
    return array
