"""Loops give the same bits compiled or not, and run where nothing can be written."""

import io
import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import htvopt as ho
from htvopt import _jit


def test_fma_rounds_once():
    rng = np.random.default_rng(0)
    for a, b in rng.normal(size=(200, 2)) * 10.0 ** rng.integers(-50, 50, (200, 2)):
        for c in (-a * b, a):
            assert _jit.fma(a, b, c) == float(Fraction(a) * Fraction(b) + Fraction(c))
    assert _jit.fma(1e308, 10.0, 0.0) == np.inf


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_interpreted_and_compiled_loops_agree_to_the_bit(dim, monkeypatch):
    rng = np.random.default_rng(dim)
    points, values, X = rng.random((25, dim)), rng.random(25), rng.uniform(-0.2, 1.2, (40, dim))
    X = np.vstack([X, points[:5], (points[:5] + points[5:10]) / 2])

    def results(form):
        def call(loop, *arguments):
            return getattr(loop, form)(*arguments)

        monkeypatch.setattr(_jit._Loop, "__call__", call)
        mesh = ho.Mesh(points)
        L = ho.operators.htv(mesh).toarray()
        return mesh.hat_gradients, L, *mesh.locate(X), mesh.project(X), ho.CPWL(mesh, values)(X)

    for slow, quick in zip(results("interpreted"), results("compiled"), strict=True):
        assert np.array_equal(slow, quick, equal_nan=True)


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(terminal, monkeypatch):
    def loop():
        return 1

    loop.__module__ = "htvopt.geometry"
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    _jit._announce.cache_clear()
    for _ in range(2):
        assert _jit._numba().njit(loop)() == 1
    assert screen.getvalue().count("compiling") == screen.getvalue().count("\n") == terminal


def test_a_stale_cache_is_not_used(tmp_path):
    """The called loop changes in a file of its own, which numba alone would not notice."""
    head = "from htvopt._jit import jit\n"
    (tmp_path / "outer.py").write_text(head + "from inner import g\n@jit\ndef f(): return g()\n")
    env = os.environ | {"PYTHONPATH": str(Path(ho.__file__).parents[1])}
    for answer in (1, 22):
        (tmp_path / "inner.py").write_text(head + f"@jit\ndef g(): return {answer}\n")
        command = [sys.executable, "-c", f"import outer; assert outer.f() == {answer}"]
        subprocess.run(command, env=env, cwd=tmp_path, check=True)


SCRIPT = """
import io, sys
import numpy as np
import htvopt as ho

assert ho.__file__.startswith(sys.argv[1])
mesh = ho.Mesh([[0, 0], [1, 0], [0, 1], [1, 1.5]])
f = ho.CPWL(mesh, mesh.points @ [2, 3])
assert np.allclose(f([[0.25, 0.5], [-1, 0.5]]), [2, 1.5]) and f.htv() < 1e-12
assert "numba" not in sys.modules, "a small input needs no compiler"
assert np.allclose(f(np.full((50_000, 2), 0.1)), 0.5) and "numba" in sys.modules
ho.plot.mesh(mesh).figure.savefig(io.BytesIO(), format="png")
"""


def test_a_read_only_install_with_no_home(tmp_path):
    """Permissions do not stop root, but nobody can make a folder where a file stands."""
    install, home = tmp_path / "install", tmp_path / "home"
    no_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ho.__file__).parent, install / "htvopt", ignore=no_caches)
    for package in install.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    home.touch()
    before = set(tmp_path.rglob("*"))
    elsewhere = "NUMBA_", "XDG_", "MPL", "PYTHONPYCACHE", "LOCALAPPDATA"
    env = {name: value for name, value in os.environ.items() if not name.startswith(elsewhere)}
    env |= {"HOME": str(home), "PYTHONPATH": str(install), "MPLBACKEND": "Agg"}
    command = [sys.executable, "-c", SCRIPT, str(install)]
    done = subprocess.run(command, env=env, cwd=install, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(tmp_path.rglob("*")) == before
