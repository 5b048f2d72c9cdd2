"""The bytes of a table, out of a file, a pipe or an archive."""

import bz2
import gzip
import lzma
import re
import shutil
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

from htvopt.io.tables.options import TableError

STANDARD_INPUT = Path("-")
ZIP_SIGNATURE = b"PK\x03\x04"

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"\xfd7zXZ\0": lzma, rb"BZh\d(1AY|\x17rE)": bz2}
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_SIDECARS = (".prj", ".xml")  # which come with a raster, and change none of its numbers
_TAR_SIGNATURE = slice(257, 262), b"ustar"
_MOST_LAYERS = 3  # an archive can be made to hold itself
_BLOCK = 2**20


class Content:
    """Bytes that can be read again and again, one pass at a time.

    What comes from a pipe or an archive lies in a temporary file without a name, of which even a
    killed process leaves nothing behind. `path` is then None.
    """

    def __init__(self, label: str, path: Path | None = None) -> None:
        self.label, self.path = label, path
        if path is None:
            self._spool = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._spool.close)

    def open(self) -> BinaryIO:
        if self.path is not None:
            return self.path.open("rb")
        self._spool.seek(0)
        return open(self._spool.fileno(), "rb", closefd=False)

    def fill(self) -> BinaryIO:
        """The stream that writes the temporary file."""
        return open(self._spool.fileno(), "wb", closefd=False)

    def head(self) -> bytes:
        with self.open() as file:
            return file.read(4096)


def unpack(path: Path, max_bytes: int) -> Content:
    """The content of a file or of standard input, less any gzip, xz, bz2 or zip around it."""
    content = _rereadable(path)
    for _ in range(_MOST_LAYERS):
        with _packed_stream(content) as stream:
            if stream is None:
                return content
            inner, size = Content(content.label), 0
            with inner.fill() as file:
                while block := stream.read(_BLOCK):
                    size += len(block)
                    check_size(size, max_bytes, content.label)
                    file.write(block)
        content = inner
    raise TableError(f"{content.label} holds archives within archives. Unpack the table first.")


def check_size(size: int, max_bytes: int, label: str) -> None:
    if size > max_bytes:
        raise TableError(
            f"{label} unpacks to more than {max_bytes:,} bytes. "
            "If you trust the file, raise the limit with --max-bytes."
        )


def _rereadable(path: Path) -> Content:
    if path == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise TableError("'-' stands for standard input, but no table is piped into it.")
        return _copy(sys.stdin.buffer, "standard input")
    if path.is_dir():
        raise TableError(f"{path} is a folder, not a table.")
    if path.is_fifo():
        with path.open("rb") as pipe:
            return _copy(pipe, str(path))
    if path.exists() and not path.is_file():
        raise TableError(f"{path} is a device, not a table.")
    return Content(str(path), path)


def _copy(stream: BinaryIO, label: str) -> Content:
    content = Content(label)
    with content.fill() as file:
        shutil.copyfileobj(stream, file)
    return content


@contextmanager
def _packed_stream(content: Content) -> Iterator[IO[bytes] | None]:
    """What an archive unpacks to; None for any other content, workbooks included."""
    head, label = content.head(), content.label
    place, signature = _TAR_SIGNATURE
    if head[place] == signature and b"\0" in head:
        raise TableError(f"{label} is a tar archive. Unpack the table first.")
    codec = next((codec for start, codec in _STREAMS.items() if re.match(start, head)), None)
    try:
        with content.open() as file:
            if codec is not None:
                with codec.open(file) as stream:
                    yield stream
            elif head.startswith(ZIP_SIGNATURE):
                with zipfile.ZipFile(file) as archive:
                    yield _only_member(archive, label)
            else:
                yield None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if getattr(error, "errno", None):  # of the system, such as a full disk
            raise
        raise TableError(f"{label} is a damaged or truncated archive ({error}).") from None
    except (NotImplementedError, RuntimeError, UnicodeError):  # zipfile's
        raise TableError(
            f"{label} has a password, or is packed in an unusual way. Unpack the table first."
        ) from None


def _only_member(archive: zipfile.ZipFile, label: str) -> IO[bytes] | None:
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        return None
    # macOS adds hidden files to the archives that it makes.
    files = [name for name in archive.namelist() if name.rpartition("/")[2][:1] not in ("", ".")]
    files = [name for name in files if not name.lower().endswith(_SIDECARS)] or files
    if len(files) != 1:
        listing = ", ".join(files[:5]) + ", ..." * (len(files) > 5)
        raise TableError(
            f"{label} holds {len(files)} files ({listing}), not one. Unpack the table first."
        )
    return archive.open(files[0])
