"""A parameter or a fitted attribute as JSON and plain arrays, and back."""

import math
import os
import pkgutil
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from importlib import import_module
from typing import Any, NoReturn, get_type_hints

import numpy as np

from htvopt import prediction
from htvopt.function import CPWL
from htvopt.geometry.mesh import Mesh, stored_mesh
from htvopt.geometry.product import ProductGrid
from htvopt.geometry.size import MAX_DIMENSION
from htvopt.losses import Loss
from htvopt.losses.names import loss_name, named_loss
from htvopt.prediction.records import Record, require
from htvopt.storage.checks import Arrays, entry, floats, indices, member

_PLAIN_KINDS = "biufUMm"  # booleans, integers, floats, text, dates and durations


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


def encode(value: Any, key: str, arrays: Arrays) -> Any:
    """A value as JSON, with its arrays added under `key`; TypeError if it has no such form."""

    def each(items: Any) -> list[Any]:
        return [encode(item, f"{key}.{k}", arrays) for k, item in enumerate(items)]

    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"float": repr(value)}
        case None | str() | int() | float():
            return value
        case os.PathLike():
            return os.fsdecode(value)
        case list() | range():
            return each(value)
        case ProductGrid():
            return {"tuple": each(value), "interaction": value.interaction}
        case tuple():
            return {"tuple": each(value)}
        case Mapping() if all(isinstance(name, str) for name in value):
            return {"dict": dict(zip(value, each(value.values()), strict=True))}
        case Mapping():
            return {"pairs": each(map(list, value.items()))}
        case Loss() if loss_name(value):
            return {"loss": loss_name(value)}
        case Mesh():
            arrays[f"{key}.points"] = value.points
            arrays[f"{key}.simplices"] = value.simplices.astype(np.int64)
            return {"mesh": key}
        case CPWL():
            encode(value.mesh, key, arrays)
            arrays[f"{key}.values"], arrays[f"{key}.scale"] = value.values, value.scale
            return {"function": key, "extrapolate": value.extrapolate}
        case np.recarray():
            return {"table": encode({n: value[n] for n in value.dtype.names or ()}, key, arrays)}
        case np.ndarray() if value.dtype == object and value.ndim == 1:
            return {"objects": each(value)}
    if is_dataclass(value) and _record_class(type(value).__name__) is type(value):
        parts = {n: encode(getattr(value, n), f"{key}.{n}", arrays) for n in _fields(type(value))}
        return {"record": type(value).__name__, "fields": parts}
    if type(value).__module__.startswith("shapely."):
        arrays[key] = np.frombuffer(value.wkb, dtype=np.uint8)
        return {"geometry": key}
    if hasattr(value, "__geo_interface__"):
        return encode(value.__geo_interface__, key, arrays)
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind in _PLAIN_KINDS:
        arrays[key] = np.asarray(value)
        return {"array": key}
    raise TypeError(f"{key} is a {type(value).__name__}, which a model file cannot store.")


def decode(value: Any, key: str, arrays: Arrays) -> Any:
    """Undo `encode`. A value can name only its own members, so none is unpacked twice."""

    def each(items: Any) -> list[Any]:
        return [decode(item, f"{key}.{k}", arrays) for k, item in enumerate(items)]

    match value:
        case list():
            return each(value)
        case {"float": "inf" | "-inf" | "nan" as text}:
            return float(text)
        case {"tuple": list(items), "interaction": interaction}:
            return ProductGrid(items, interaction)
        case {"tuple": list(items)}:
            return tuple(each(items))
        case {"dict": dict(items)}:
            return dict(zip(items, each(items.values()), strict=True))
        case {"pairs": list(items)}:
            return dict(each(items))
        case {"objects": list(items)}:
            return np.fromiter(each(items), dtype=object, count=len(items))
        case {"table": {"dict": dict(items)}} if items:
            return np.rec.fromarrays(each(items.values()), names=list(items))  # type: ignore[call-overload]
        case {"loss": str(name)}:
            return named_loss(name)
        case {"array": name} if name == key:
            return member(arrays, key)
        case {"mesh": name} if name == key:
            return _mesh(arrays, key)
        case {"function": name, "extrapolate": str(rule)} if name == key:
            mesh = _mesh(arrays, key)
            values = floats(arrays, f"{key}.values", (len(mesh.points),))
            return CPWL(mesh, values, rule, scale=floats(arrays, f"{key}.scale", (mesh.dim,)))
        case {"geometry": name} if name == key:
            return _geometry(member(arrays, key, np.uint8).tobytes(), key)
        case {"record": str(name), "fields": dict(parts)}:
            return _record(name, parts, key, arrays)
        case {"unsaved": str(kind)}:
            return Unsaved(key.removeprefix("parameters."), kind)
        case dict():
            raise ValueError(f"{key} has an unknown form")
    return value


def checked_fields(kind: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a dataclass among `given`. Each has its type, or is absent with a default."""
    hints = get_type_hints(kind)
    return {
        name: entry(given, name, hints[name])
        for name, required in _fields(kind).items()
        if required or name in given
    }


def _fields(kind: Any) -> dict[str, bool]:
    """The public fields of a dataclass, and whether each lacks a default."""
    return {
        field.name: field.default is MISSING and field.default_factory is MISSING
        for field in fields(kind)
        if field.init and not field.name.startswith("_")
    }


def _record_class(name: str) -> type | None:
    """A file can name only `Solution` and the records of `htvopt.prediction`."""
    if name == "Solution":
        return import_module("htvopt.solvers").Solution  # which predicting does not need
    for module in pkgutil.iter_modules(prediction.__path__, f"{prediction.__name__}."):
        found = vars(import_module(module.name)).get(name)
        if isinstance(found, type) and issubclass(found, Record) and is_dataclass(found):
            return found
    return None


def _record(name: str, parts: dict[str, Any], key: str, arrays: Arrays) -> Any:
    kind: Any = _record_class(name)
    require(kind is not None, f"{key} is a {name!r}, which is unknown")
    given = {n: decode(parts[n], f"{key}.{n}", arrays) for n in _fields(kind) if n in parts}
    return kind(**checked_fields(kind, given))


def _mesh(arrays: Arrays, key: str) -> Mesh:
    points = floats(arrays, f"{key}.points", (None, None))
    n, dim = points.shape
    require(1 <= dim <= MAX_DIMENSION and n > dim, f"no mesh has {n} points in d = {dim}")
    return stored_mesh(points, indices(arrays, f"{key}.simplices", (None, dim + 1), n))


def _geometry(wkb: bytes, key: str) -> Any:
    import shapely

    geometry = shapely.from_wkb(wkb, on_invalid="ignore")
    require(geometry is not None, f"{key} is not a geometry")
    return geometry
