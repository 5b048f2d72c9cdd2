"""The command as a process: its start, its help and the ways it ends."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import htvopt as ho
from htvopt.cli.program import _COMMANDS, _parser
from htvopt.cli.values import with_signs_protected

posix_only = pytest.mark.skipif(os.name != "posix", reason="POSIX signals and pipes")


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(ho.__file__).parents[1])},
    )


@pytest.mark.parametrize("flags", ["--version", "--help", "fit --help"])
def test_help_and_version_import_no_numerical_library(flags):
    process = start("-X", "importtime", "-m", "htvopt", *flags.split())
    out, imports = process.communicate()
    assert (process.returncode, "htvopt" in out, "htvopt.cli" in imports) == (0, True, True)
    assert not [name for name in ("numpy", "cvxpy", "sklearn", "matplotlib") if name in imports]


@pytest.mark.parametrize("command", _COMMANDS)
def test_the_examples_in_each_help_are_valid(command, htvopt):
    examples = htvopt(f"{command} --help").out.split("examples:\n")[1].splitlines()
    assert {
        _parser().parse_args(with_signs_protected(shlex.split(line)[1:])).command
        for line in examples
    } == {command}


@pytest.mark.parametrize("command", ["", "fitt", "fit t.csv -o m", "fit t.csv --targ y -o m"])
def test_a_wrong_command_line_points_to_the_help(command, refused):
    assert "--help" in refused(command)


def test_an_interrupted_write_leaves_nothing_behind(htvopt, model, monkeypatch):
    monkeypatch.setattr(
        "htvopt.io.tables.CsvWriter.write", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert htvopt("predict model.npz survey.csv -o out.csv", status=130).err == ""
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sorted(path.name for path in Path().iterdir()) == ["model.npz", "survey.csv"]


@posix_only
def test_ctrl_c_ends_compiled_code_quietly():
    script = """
import signal
from htvopt.cli.commands import demo
from htvopt.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
demo.run = lambda _: print("busy", flush=True) or sum(range(10**14))
main(["demo"])
"""
    with start("-c", script) as process:
        try:
            assert process.stdout.readline() == "busy\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60) == ("", "")
        finally:
            process.kill()
    assert process.returncode == -signal.SIGINT


@posix_only
def test_a_closed_pipe_ends_quietly(model, survey):
    np.savetxt("long.csv", np.tile(survey[:, :2], (500, 1)), header="east north", comments="")
    with start("-m", "htvopt", "predict", "model.npz", "long.csv", "-q") as process:
        assert process.stdout.readline() == "east,north,prediction,inside_hull\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


def test_predict_imports_no_solver_and_no_compiler(model):
    process = start("-X", "importtime", "-m", "htvopt", "predict", "model.npz", "survey.csv")
    out, imports = process.communicate()
    assert (process.returncode, len(out.splitlines())) == (0, 41)
    heavy = ("htvopt.solvers", "cvxpy", "sklearn", "matplotlib", "numba", "pandas", "shapely")
    assert [name for name in heavy if f" {name}" in imports] == []
