import os
import runpy
import subprocess
import sys
from pathlib import Path

import jupytext
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

EXAMPLES = Path(__file__).parents[2] / "examples"
LESSONS = sorted(EXAMPLES.glob("[0-9][0-9]_*.py"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)


def run_python(*arguments, cwd):
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": ""}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def test_lessons_are_numbered_in_order():
    assert [int(lesson.name[:2]) for lesson in LESSONS] == list(range(1, 9))


@each_lesson
def test_claims_hold_and_pictures_draw(lesson, monkeypatch):
    matplotlib.use("Agg")
    pyplot.close("all")
    shown = []
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(pyplot, "show", lambda: shown.extend(pyplot.get_fignums()))
    try:
        with np.printoptions():  # a lesson's own would reach the doctests
            runpy.run_path(str(lesson), run_name="__main__")
        for number in shown:
            pyplot.figure(number).canvas.draw()
    finally:
        pyplot.close("all")
    assert shown


@each_lesson
def test_reads_as_a_notebook_whose_question_is_in_the_readme(lesson):
    cells = jupytext.read(lesson).cells
    question = cells[0].source.splitlines()[0].partition(". ")[2]
    assert {cell.cell_type for cell in cells} == {"markdown", "code"}
    assert any("\nassert " in cell.source for cell in cells if cell.cell_type == "code")
    assert f"({lesson.name}) | {question} |" in (EXAMPLES / "README.md").read_text()


def test_runs_as_a_file_from_any_folder(tmp_path):
    done = run_python(str(LESSONS[1]), cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_runs_as_a_notebook_in_its_own_folder():
    cells = [cell.source for cell in jupytext.read(LESSONS[1]).cells if cell.cell_type == "code"]
    done = run_python("-c", "\n".join(cells), cwd=EXAMPLES)
    assert done.returncode == 0, done.stderr
