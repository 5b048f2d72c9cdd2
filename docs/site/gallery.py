"""Run each lesson, and show it with what it printed and drew. A false claim stops the build."""

import contextlib
import io
import os
import re
import sys
from pathlib import Path
from typing import Any

import jupytext
import matplotlib
import numpy as np
from matplotlib import pyplot
from sphinx.application import Sphinx

import htvopt

_ROW = re.compile(r"^\| \[\S+\]\((\w+)\.py\) \| (.*) \|$", re.MULTILINE)
_TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def lesson_page(lesson: Path, pictures: Path) -> str:
    """The lesson as Markdown. Its pictures are saved in the folder `pictures`."""
    names: dict[str, Any] = {"__name__": "__main__"}
    parts, drawn = [], 0
    with np.printoptions():  # a lesson's own must not reach the next
        for number, cell in enumerate(jupytext.read(lesson).cells, start=1):
            if cell.cell_type == "markdown":
                parts.append(cell.source)
            elif cell.source != "plt.show()":
                parts.append(f"```python\n{cell.source}\n```")
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(compile(cell.source, f"{lesson.name}, cell {number}", "exec"), names)
                if printed.getvalue():
                    parts.append(
                        f"```{{code-block}} text\n:class: printed\n{printed.getvalue()}```"
                    )
                for figure in map(pyplot.figure, pyplot.get_fignums()):
                    drawn += 1
                    path = pictures / f"{lesson.stem}_{drawn}.png"
                    figure.savefig(path, dpi=100, bbox_inches="tight")
                    titles = "; ".join(filter(None, (ax.get_title() for ax in figure.axes)))
                    parts.append(f"![{titles}]({_link(path, lesson.parent)})")
                    pyplot.close(figure)
    return "\n\n".join(parts)


def gallery_page(readme: str, folder: Path, pictures: Path) -> str:
    """The lessons' README, with a card for each row of its table."""
    lessons = _ROW.findall(readme)
    cards = "".join(
        f"- [![]({_link(pictures / f'{stem}_1.png', folder)}) {int(stem[:2])}. {question}]"
        f"({stem}.py)\n"
        for stem, question in lessons
    )
    menu = "".join(f"{stem}\n" for stem, _ in lessons)
    gallery = f"```{{container}} gallery\n{cards}```\n\n```{{toctree}}\n:hidden:\n\n{menu}```\n"
    return _TABLE.sub(lambda _: gallery, readme, count=1)


def _link(picture: Path, folder: Path) -> str:
    return f"<{Path(os.path.relpath(picture, folder)).as_posix()}>"


def render(app: Sphinx, name: str, source: list[str]) -> None:
    path, pictures = Path(app.env.doc2path(name)), app.doctreedir / "pictures"
    if name == "examples/README":  # which sorts after the lessons, so their pictures exist
        source[0] = gallery_page(source[0], path.parent, pictures)
    elif path.suffix == ".py":
        pictures.mkdir(parents=True, exist_ok=True)
        source[0] = lesson_page(path, pictures)
        for code in (Path(htvopt.__file__).parent, app.srcdir / "problems"):
            for module in code.rglob("*.py"):  # a change to any of them runs the lesson again
                app.env.note_dependency(module)


def setup(app: Sphinx) -> None:
    matplotlib.use("Agg")
    sys.path.append(str(app.srcdir / "examples"))
    app.connect("source-read", render)
