"""Sphinx's settings for `make docs`.

The source folder is the repository's root, so that one relative link works on the site and in a
checkout alike. The README is the front page.
"""

import sys
from pathlib import Path

import htvopt

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "htvopt"
release = htvopt.__version__
copyright = "The htvopt developers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "docstrings",
    "front_page",
    "gallery",
]

root_doc = "README"
source_suffix = {".md": "markdown", ".py": "markdown", ".rst": "restructuredtext"}
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "docs/reference/*.rst",
    "examples/README.md",
    "examples/[0-9]*.py",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"  # `name` in a docstring is code, and a link if the reference has it
add_module_names = False
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
