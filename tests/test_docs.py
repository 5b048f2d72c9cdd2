"""Every Python block and every `$ htvopt` line of the README and the manual runs, in page order."""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import htvopt as ho
from htvopt.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OTHERS = [ROOT / "examples" / "README.md", ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.close("all")  # or a page would draw on the figures of the last
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for arguments in re.findall(r"^\$ htvopt (.*)$", code, re.MULTILINE):
                assert main(shlex.split(arguments, comments=True)) == 0, arguments


@pytest.mark.parametrize("page", PAGES + OTHERS, ids=name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_of_the_manual():
    manual = (ROOT / "README.md").read_text("utf-8").partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in manual] == []


def test_the_reference_covers_the_public_names():
    source = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.rst"))
    assert set(ho.__all__) <= set(re.findall(r"^\.\. auto\w+:: (?:htvopt\.)?(\w+)$", source, re.M))


def test_the_changelog_and_the_citation_name_this_version():
    assert f"\n## {ho.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"\nversion: {ho.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
