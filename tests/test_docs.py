"""Every Python block and every `$ htvopt` line of the README and the manual runs, in page order."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import htvopt as ho
from htvopt.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for arguments in re.findall(r"^\$ htvopt (.*)$", code, re.MULTILINE):
                assert main(shlex.split(arguments, comments=True)) == 0, arguments


@pytest.mark.parametrize("page", [*PAGES, ROOT / "examples" / "README.md"], ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_covers_the_public_names(tmp_path):
    pytest.importorskip("pdoc")
    subprocess.run([sys.executable, ROOT / "docs" / "build_reference.py", tmp_path], check=True)
    html = "".join(page.read_text("utf-8") for page in tmp_path.rglob("*.html"))
    modules = {"constraints", "losses", "metrics", "operators", "plot"}
    wanted = {name for module in modules for name in getattr(ho, module).__all__}
    wanted |= set(ho.__all__) - modules | {"Problem.solve", "HTVRegressor.predict"}
    assert {name for name in wanted if f'id="{name}"' not in html} == set()
