import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import htvopt as ho
import problems
from problems.__main__ import main


def test_lists_every_problem():
    root = Path(problems.__file__).parents[1]
    command = [sys.executable, "-m", "problems"]
    listing = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout
    assert [line.split()[0] for line in listing.splitlines()] == list(problems.CATALOGUE)


@pytest.mark.parametrize("name", ["trend_filtering", "deblurring", "hull_projection"])
def test_states_and_crosschecks(name, capsys):
    assert main([name]) == 0
    printed = capsys.readouterr().out
    assert "minimise" in printed
    assert printed.splitlines()[-1].startswith("AGREE")


def test_fails_when_solvers_do_not_agree(monkeypatch, capsys):
    crosscheck = ho.crosscheck
    monkeypatch.setattr(ho, "crosscheck", lambda problem: crosscheck(problem, max_iter=1))
    assert main(["trend_filtering"]) == 1
    assert "NO AGREEMENT" in capsys.readouterr().out


def test_fails_when_projections_differ(monkeypatch, capsys):
    case = problems.hull_projection.build()
    wrong = replace(case, truth=case.truth + 1e-3)
    monkeypatch.setattr(problems.hull_projection, "build", lambda: wrong)
    assert main(["hull_projection"]) == 1
    assert "DISAGREE" in capsys.readouterr().out


def test_unknown_name_gets_a_suggestion(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["tomograph"])
    assert stop.value.code == 2
    assert "no problem is named 'tomograph'. Did you mean tomography?" in capsys.readouterr().err
