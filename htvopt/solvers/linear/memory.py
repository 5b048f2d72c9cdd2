"""Refuse a factorisation that cannot fit, before the system kills the process for it."""

from htvopt import _memory
from htvopt._messages import Message, Setting


def check_memory(needed: float) -> None:
    if not _memory.fits(needed):
        raise too_large(needed)


def too_large(needed: float) -> MemoryError:
    return MemoryError(
        Message(
            f"the factorisation needs about {needed / 1e9:.2g} GB of memory, and "
            f"{_memory.available() / 1e9:.2g} GB is free. Use a coarser mesh (a smaller ",
            Setting("grid", python="`grid`"),
            "), or ",
            Setting("solver", "fista", python='solver="fista"'),
            " if H is the identity, which needs no factorisation.",
        )
    )
