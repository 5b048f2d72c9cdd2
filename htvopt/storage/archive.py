"""Replace a file atomically, and write and read an .npz of plain arrays without trusting it."""

import errno
import math
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.lib import format as npy

from htvopt._messages import Message, Setting

PathLike: TypeAlias = str | os.PathLike[str]

_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


class ArchiveError(ValueError):
    """An archive is refused. The message is a clause about "it", for the caller to introduce."""


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only if the block ends without error.

    Links are followed, and permissions are those that writing to `path` itself would leave.
    """
    given = Path(path)
    if given.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(given))
    if given.exists() and not given.is_file():  # a device or a pipe must stay what it is
        yield given
        return
    target = Path(os.path.realpath(given))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(given))
    draft = target.with_name(f".htvopt-{secrets.token_hex(8)}.tmp")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, str(given)) from None
        raise
    finally:
        if draft.exists():
            draft.unlink()


def write_arrays(path: PathLike, arrays: Mapping[str, np.ndarray]) -> None:
    """Write a compressed .npz atomically, to exactly this path."""
    with (
        replacing(path) as draft,
        draft.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                npy.write_array(stream, array, allow_pickle=False)


def read_arrays(path: PathLike, max_bytes: int, only: str | None = None) -> dict[str, np.ndarray]:
    """The arrays of an .npz that unpacks to at most `max_bytes`, or else an `ArchiveError`."""
    with Path(path).open("rb") as file:
        signature = file.read(2)
        if signature.startswith(b"\x80"):
            raise ArchiveError("it is a pickle, which could run code when read")
        if signature != b"PK":
            raise ArchiveError("it is not an .npz archive" if signature else "it is empty")
        try:
            with zipfile.ZipFile(file) as archive:
                members = [m for m in archive.infolist() if only in (None, m.filename[:-4])]
                size = sum(member.file_size for member in members)
                if size > max_bytes:
                    limit = Setting("max_bytes", max_bytes, f"max_bytes={max_bytes:,}")
                    excess = f"it unpacks to {size:,} bytes, past the limit "
                    raise ArchiveError(
                        Message(excess, limit, ". If you trust the file, raise the limit")
                    )
                return {m.filename.removesuffix(".npy"): _read_member(archive, m) for m in members}
        except (ArchiveError, MemoryError):
            raise
        except Exception as error:  # zipfile, zlib and NumPy's header parser each have their own
            raise ArchiveError("it is truncated or damaged") from error


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    # zipfile bounds what it unpacks at a time for these two methods only.
    bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not bounded or not member.filename.endswith(".npy"):
        raise ArchiveError(f"it is a zip archive but not an .npz: it holds {member.filename!r}")
    with archive.open(member) as stream:
        # NumPy would read a header of any stated length before it judged it.
        stream.seek(8)
        length = stream.read(4)
        stream.seek(0)
        version = npy.read_magic(stream)
        if version != (1, 0) and int.from_bytes(length, "little") > 2**16:
            raise ArchiveError(f"it is damaged: the header of {member.filename!r} is too long")
        shape, _, dtype = _HEADER_READERS[version](stream)
        if dtype.hasobject:
            raise ArchiveError("it holds pickled objects, which could run code when read")
        if math.prod(shape) * max(dtype.itemsize, 1) != member.file_size - stream.tell():
            raise ArchiveError(
                f"it is damaged: {member.filename!r} claims the shape {shape}, "
                f"but has a size of {member.file_size:,} bytes"
            )
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
