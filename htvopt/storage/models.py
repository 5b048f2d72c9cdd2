"""Write a fitted estimator to a file, and read it or its predictor back.

An estimator's state is its parameters and its attributes that end in "_". Those that its class
annotates must be in the file, with that type. Whatever an older reader would misread needs a new
`VERSION`; entries that it may safely ignore do not.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from importlib import import_module
from typing import Any, get_type_hints

import numpy as np

from htvopt._arrays import as_count
from htvopt._messages import Message, warn
from htvopt.prediction.predictor import Predictor, is_model
from htvopt.prediction.records import require
from htvopt.storage import version_1
from htvopt.storage.archive import ArchiveError, PathLike, read_arrays, write_arrays
from htvopt.storage.checks import Arrays, entry
from htvopt.storage.values import Unsaved, checked_fields, decode, encode

FORMAT, VERSION = "htvopt-model", 2
MAX_BYTES = 2**30

_PREDICTING = ["feature_names_in_", *(f"{field.name}_" for field in fields(Predictor))]
_NOT_SAVED = ("problem_", "problems_")  # they hold the training data


@dataclass(frozen=True)
class Origin:
    """The table that a model was fitted to."""

    target: str
    has_header: bool
    n_columns: int
    feature_columns: list[int]
    """The column of each feature, from 0."""


def load(path: PathLike, *, max_bytes: int = MAX_BYTES) -> Any:
    """The fitted estimator that `save` or `htvopt fit` wrote, with the very same predictions.

    No code from the file is run, and nothing is triangulated again.

    Args:
        path: The file.
        max_bytes: The most that it may unpack to; by default 1 GiB.

    Raises:
        ValueError: The file is damaged, foreign, too large, or of a newer format version.

    >>> import pathlib, tempfile
    >>> import htvopt as ho
    >>> model = ho.HTVRegressor(lam=0.5).fit([[0.0], [1.0], [2.0]], [0.0, 2.0, 1.0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(pathlib.Path(folder, "model.npz"))
    ...     ho.load(pathlib.Path(folder, "model.npz"))
    HTVRegressor(lam=0.5)
    """
    return read_model(path, max_bytes)[0]


def read_model(path: PathLike, max_bytes: int = MAX_BYTES) -> tuple[Any, Origin | None]:
    """The estimator, and the table that `htvopt fit` fitted it to; None if Python saved it."""
    with _opened(path, max_bytes) as (metadata, arrays):
        model = _unfitted(metadata, arrays)
        old = metadata["version"] == 1
        state = version_1.whole_state(metadata, arrays) if old else _state(metadata, arrays)
        for name, annotation in get_type_hints(type(model)).items():
            if _is_state(name):
                entry(state, name, annotation)
        width = len(_predictor(state).columns.kinds)
        require(state.get("n_features_in_") == width, "the features are miscounted")
        vars(model).update(state)
        return model, _origin(metadata, width)


def read_predictor(path: PathLike, max_bytes: int = MAX_BYTES) -> tuple[Predictor, Origin | None]:
    """As `read_model`, but only what predicts, which needs neither scikit-learn nor a solver."""
    with _opened(path, max_bytes) as (metadata, arrays):
        if metadata["version"] == 1:
            predictor = _predictor(version_1.prediction_state(metadata, arrays))
        else:
            predictor = _predictor(_state(metadata, arrays, _PREDICTING))
        return predictor, _origin(metadata, len(predictor.columns.kinds))


def is_model_file(path: PathLike) -> bool:
    """Whether this file says that it is a model, of any version."""
    try:
        _metadata(read_arrays(path, MAX_BYTES, only="metadata"))
    except (ArchiveError, OSError):
        return False
    return True


def write_model(path: PathLike, model: Any, origin: Origin | None = None) -> None:
    """Write a fitted estimator to exactly `path`, atomically."""
    write_arrays(path, to_arrays(model, origin))


def to_arrays(model: Any, origin: Origin | None) -> Arrays:
    # A subclass is stored as the estimator that it extends, since loading imports no user code.
    kind = next((k for k in type(model).__mro__ if _estimator_class(k.__name__) is k), None)
    if kind is None:
        raise TypeError(f"{type(model).__name__} extends no estimator that htvopt can load.")
    arrays: Arrays = {}
    metadata = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": import_module("htvopt").__version__,
        "class": kind.__name__,
        "parameters": {
            name: _storable(getattr(model, name), name, arrays) for name in kind().get_params()
        },
        "state": _encoded_state(model, kind, arrays),
        "table": None if origin is None else asdict(origin),
    }
    text = json.dumps(metadata, allow_nan=False)
    return {"metadata": np.array(text.encode()), **arrays}


def _storable(value: Any, name: str, arrays: Arrays) -> Any:
    try:
        return encode(value, f"parameters.{name}", arrays)
    except TypeError:
        lost = value.kind if isinstance(value, Unsaved) else type(value).__name__
        warn(
            f"{name} is a {lost}, which a model file cannot store. The saved model predicts "
            f"the same, but needs set_params({name}=...) before it is fitted again."
        )
        return {"unsaved": lost}


def _encoded_state(model: Any, kind: type, arrays: Arrays) -> dict[str, Any]:
    state = {}
    for name in filter(_is_state, vars(model)):
        try:
            state[name] = encode(getattr(model, name), name[:-1], arrays)
        except TypeError as error:
            if type(model) is kind or name in _PREDICTING:
                raise
            warn(f"{error} It is left out.")  # a subclass's own
    return state


def _is_state(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_") and name not in _NOT_SAVED


@contextmanager
def _opened(path: PathLike, max_bytes: int) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """A file's metadata and arrays. Whatever goes wrong with them is laid at the file's door."""
    limit = as_count(max_bytes, "max_bytes")
    refusal = f"Cannot load the model {path}: "
    try:
        arrays = read_arrays(path, limit)
        metadata = _metadata(arrays)
        _check_version(metadata.get("version"))
        try:
            yield metadata, arrays
        except ArchiveError:
            raise
        except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
            raise ArchiveError(f"it is damaged: {str(error).rstrip('.')}") from error
    except ArchiveError as error:
        raise ValueError(Message(refusal, error.args[0], ".")) from None


def _metadata(arrays: Arrays) -> dict[str, Any]:
    text = arrays.get("metadata", np.empty(0))
    try:
        metadata = json.loads(text.item()) if text.dtype.kind == "S" else None
    except (ValueError, RecursionError):
        metadata = None
    if not isinstance(metadata, dict) or metadata.get("format") != FORMAT:
        raise ArchiveError("it is an .npz archive, but not an htvopt model")
    return metadata


def _check_version(stated: object) -> None:
    if type(stated) is not int or stated < 1:
        raise ArchiveError("it is damaged: it states no format version")
    if stated > VERSION:
        raise ArchiveError(
            f"it has format version {stated}, which is newer than the version {VERSION} that "
            "this htvopt reads. Upgrade htvopt"
        )


def _estimator_class(name: str) -> Any:
    """A file can name only the package's own public estimators."""
    kind = getattr(import_module("htvopt"), name, None)
    return kind if isinstance(kind, type) and is_model(kind) else None


def _unfitted(metadata: dict[str, Any], arrays: Arrays) -> Any:
    kind = _estimator_class(entry(metadata, "class", str))
    require(kind is not None, f"the class {metadata['class']!r} is unknown")
    parameters = entry(metadata, "parameters", dict)
    if unknown := sorted(parameters.keys() - kind().get_params().keys()):
        raise ArchiveError(f"it has the parameter {unknown[0]!r} of a newer htvopt. Upgrade htvopt")
    return kind(**{k: decode(value, f"parameters.{k}", arrays) for k, value in parameters.items()})


def _state(
    metadata: dict[str, Any], arrays: Arrays, only: list[str] | None = None
) -> dict[str, Any]:
    return {
        name: decode(value, name[:-1], arrays)
        for name, value in entry(metadata, "state", dict).items()
        if _is_state(name) and (only is None or name in only)
    }


def _predictor(state: dict[str, Any]) -> Predictor:
    checked_fields(Predictor, {name[:-1]: value for name, value in state.items()})
    return Predictor.of(state)


def _origin(metadata: dict[str, Any], n_features: int) -> Origin | None:
    if metadata.get("table") is None:
        return None
    table = entry(metadata, "table", dict)
    width, columns = entry(table, "n_columns", int), entry(table, "feature_columns", list[int])
    require(
        len(set(columns)) == len(columns) == n_features and all(0 <= k < width for k in columns),
        "the table does not have one column for each feature",
    )
    return Origin(**checked_fields(Origin, table))
