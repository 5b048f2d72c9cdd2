"""The model file of docs/model-format.md. Files of every released version load for ever."""

from htvopt.storage.models import (
    MAX_BYTES,
    Origin,
    is_model_file,
    load,
    read_model,
    read_predictor,
    write_model,
)

__all__ = [
    "MAX_BYTES",
    "Origin",
    "is_model_file",
    "load",
    "read_model",
    "read_predictor",
    "write_model",
]
