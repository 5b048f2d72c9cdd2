"""Progress bars, shown only where somebody can watch them."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(label: str, wanted: bool, **options: Any) -> tqdm:
    """A bar on standard error that leaves no trace, and is silent if that is a file or a pipe."""
    return tqdm(desc=label, leave=False, disable=not (wanted and _is_watched()), **options)


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
