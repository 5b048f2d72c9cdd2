"""How much memory this process may still take, within the machine and within its container."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_NEGLIGIBLE = 1e7  # bytes that are not worth the reading of several files
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class _Files(NamedTuple):
    """Where a version of Linux's control groups keeps its figures."""

    folder: str
    limit: str
    usage: str
    caches: tuple[str, ...]  # the lines of memory.stat that the kernel gives back on demand


_V1 = _Files(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_V2 = _Files("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def available() -> float:
    """In bytes. psutil sees only the host, which may have far more than a container is allowed."""
    return min([psutil.virtual_memory().available, *(_room(*group) for group in _groups())])


def fits(needed: float) -> bool:
    return needed <= _NEGLIGIBLE or needed <= available()


def _groups() -> Iterator[tuple[Path, _Files]]:
    """This process's groups and all above them, any of which may set a limit.

    A container may see its own group as the root, so folders that are missing mean nothing.
    """
    for line in _read(_MEMBERSHIP).splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            files, group = _V1 if controllers else _V2, PurePosixPath(name.lstrip("/"))
            for each in (group, *group.parents):
                yield _GROUPS / files.folder / each, files


def _room(folder: Path, files: _Files) -> float:
    limit, usage = _read(folder / files.limit), _read(folder / files.usage)
    if not limit.isdigit():  # "max", or no such group
        return math.inf
    lines = (line.partition(" ") for line in _read(folder / "memory.stat").splitlines())
    cached = sum(int(size) for name, _, size in lines if name in files.caches and size.isdigit())
    used = max(int(usage) - cached, 0) if usage.isdigit() else 0
    return max(int(limit) - used, 0)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
