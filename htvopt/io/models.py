"""The former home of `htvopt.storage`."""

from htvopt.storage import MAX_BYTES
from htvopt.storage import read_model as load_with_origin

__all__ = ["MAX_BYTES", "load_with_origin"]
