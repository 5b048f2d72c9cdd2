"""Output files: checked before the work starts, and replaced only once they are whole."""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from htvopt.cli import signals


def check_output(path: Path, *inputs: Path) -> None:
    if path.is_dir():
        raise ValueError(f"The output {path} is a folder; give -o the name of a file.")
    for source in inputs:
        if path.exists() and source.exists() and path.samefile(source):
            raise ValueError(
                f"The output {path} would overwrite the input {source}; give -o another name."
            )
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"Cannot write {path}: the file is read-only.")
    if path.exists() and not path.is_file():
        return
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {folder} does not exist.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise ValueError(f"Cannot write {path}: the folder {folder} is read-only.")


def check_replaceable(path: Path, what: str, is_such: Callable[[Path], bool]) -> None:
    """Refuse to replace a file, which may be somebody's data, unless it is an earlier output."""
    if path.is_file() and path.stat().st_size and not is_such(path):
        raise ValueError(
            f"The output {path} exists and is not {what}, so it is not replaced. "
            "Give -o another name, or delete the file."
        )


def head(path: Path) -> str:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(4096)


def check_standard_output(*inputs: Path) -> None:
    try:
        output = os.fstat(sys.stdout.fileno())
    except OSError:  # replaced by a stream that is no file
        return
    for source in filter(Path.exists, inputs):
        if stat.S_ISREG(output.st_mode) and os.path.samestat(output, source.stat()):
            raise ValueError(f"Standard output goes to the input {source}; send it elsewhere.")


def format_of(path: Path, formats: Sequence[str]) -> str:
    """The format that the name of an output asks for."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in formats:
        endings = ", ".join(f".{name}" for name in formats)
        raise ValueError(f"The name of the output {path} must end in one of {endings}.")
    return suffix


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    from htvopt.storage.archive import replacing

    with signals.unwinding(), replacing(path) as draft:
        yield draft
