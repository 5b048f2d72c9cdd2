"""The former home of `htvopt.storage.archive`."""

from htvopt.storage.archive import ArchiveError, PathLike, read_arrays, replacing, write_arrays

__all__ = ["ArchiveError", "PathLike", "read_arrays", "replacing", "write_arrays"]
