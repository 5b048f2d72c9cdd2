import csv
import io
import shlex
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from htvopt.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def predictions(self):
        return [float(row["prediction"]) for row in self.rows]

    @property
    def report(self):
        return {line[:18].strip(): line[18:] for line in self.out.splitlines()}


@pytest.fixture
def htvopt(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, check its exit status, and give what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0, quiet=True):
        result = Result(main(shlex.split(command) + ["-q"] * quiet), *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return run


@pytest.fixture
def refused(htvopt):
    """Run a mistaken command, check that it changed no file, and give its one message."""

    def files():
        return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}

    def run(command):
        before = files()
        result = htvopt(command, status=2)
        *notes, message = result.err.splitlines()
        assert all(note.startswith("htvopt: note: ") for note in notes), result.err
        assert message.startswith("htvopt: error: ")
        assert (result.out, files()) == ("", before)
        return message

    return run


@pytest.fixture
def two_iterations(monkeypatch):
    """Make the interior-point solver stop short."""
    monkeypatch.setattr("htvopt.solvers.interior_point.engine._MAX_ITER", 2)


@pytest.fixture
def survey(htvopt):
    """The numbers of survey.csv, whose columns are site, east, north and depth."""
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 100, (40, 2))
    values = np.column_stack([X, np.abs(X[:, 0] - 50) / 5 + rng.uniform(0, 1, 40)]).round(2)
    lines = [f"S{k},{east},{north},{depth}" for k, (east, north, depth) in enumerate(values)]
    Path("survey.csv").write_text("\n".join(["site,east,north,depth", *lines, ""]))
    return values


@pytest.fixture
def model(htvopt, survey):
    """The model in model.npz, fitted to survey.csv."""
    from htvopt import load

    htvopt("fit survey.csv --target depth --lam 0.01 -o model.npz")
    return load("model.npz")
