"""Let Sphinx read docstrings that are written for `help()`, with formulas in plain text."""

import re
from typing import Any

from sphinx.application import Sphinx

_CODE = re.compile(r"(`+[^`]*`+)")
_MARKUP = re.compile(r"(?<!\\)([|*]|_(?!\w))")  # the bars of a norm, a product, the end of lam_
_FOREIGN_LINK = re.compile(r":ref:`([^<`]+?) ?<\w+>`")  # into scikit-learn's own manual
_FROM_SKLEARN = re.compile(r"set_\w+_request|get_metadata_routing")


def as_rst(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Make each indented paragraph a literal block, and escape the markup in running text."""
    paragraphs = []
    for text in re.split(r"\n\n+", _FOREIGN_LINK.sub(r"\1", "\n".join(lines))):
        if text.startswith("    ") and not paragraphs[-1].startswith((":", "..")):
            paragraphs += ["::", text]
        elif text.lstrip().startswith(">>>"):
            paragraphs.append(text)
        else:
            parts = _CODE.split(text)
            parts[::2] = [_MARKUP.sub(r"\\\1", prose) for prose in parts[::2]]
            paragraphs.append("".join(parts))
    lines[:] = "\n\n".join(paragraphs).split("\n")


def skip(app: Sphinx, what: str, name: str, *_: Any) -> bool | None:
    return True if _FROM_SKLEARN.fullmatch(name) else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", as_rst, priority=600)  # after Napoleon's sections
    app.connect("autodoc-skip-member", skip)
