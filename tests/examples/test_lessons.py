"""The form of the lessons. `make docs` runs them all, and fails if one of their claims does."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jupytext
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
LESSONS = sorted(EXAMPLES.glob("[0-9][0-9]_*.py"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)


def run_python(*arguments, cwd):
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": ""}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def test_lessons_are_numbered_in_order():
    assert [int(lesson.name[:2]) for lesson in LESSONS] == list(range(1, 13))


@each_lesson
def test_ends_with_an_answer_and_exercises(lesson):
    *_, closing, last = jupytext.read(lesson).cells
    answer, _, exercises = closing.source.partition("## Exercises")
    assert "**Answer.**" in answer
    assert len(re.findall(r"^\d\. ", exercises, re.MULTILINE)) in (2, 3)
    assert last.source == "plt.show()"


@each_lesson
def test_reads_as_a_notebook_whose_question_is_in_the_readme(lesson):
    cells = jupytext.read(lesson).cells
    question = cells[0].source.splitlines()[0].partition(". ")[2]
    assert {cell.cell_type for cell in cells} == {"markdown", "code"}
    assert any("\nassert " in cell.source for cell in cells if cell.cell_type == "code")
    assert f"({lesson.name}) | {question} |" in (EXAMPLES / "README.md").read_text()


def test_runs_as_a_file_from_any_folder(tmp_path):
    done = run_python(str(LESSONS[2]), cwd=tmp_path)  # a short one that uses the catalogue
    assert done.returncode == 0, done.stderr
