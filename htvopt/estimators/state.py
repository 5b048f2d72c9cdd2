"""The former home of `htvopt.storage`."""

from htvopt.storage.models import Origin, to_arrays

__all__ = ["Origin", "to_arrays"]
