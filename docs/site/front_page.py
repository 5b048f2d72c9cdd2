"""Make the README the site's front page, and its table of pages the site's menu."""

import re
import shutil

from sphinx.application import Sphinx

_PAGE = re.compile(r"\[([^]]+)\]\(([\w/-]+)\.(?:md|rst)\)")


def add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        manual = source[0].partition("\n## Manual\n")[2].partition("\n## ")[0]
        entries = "".join(f"{title} <{page}>\n" for title, page in _PAGE.findall(manual))
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)
