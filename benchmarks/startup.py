"""How long the command takes to fit a small file after an install, and then to predict.

Each run is a new process. `--baseline` is a checkout of another version to take turns with.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import htvopt as ho

_ROWS = 52
_FIT = "fit ../survey.csv --target z -o model.npz"
_PREDICT = "predict model.npz ../survey.csv"


def run(checkout: Path, folder: Path, command: str, *, first: bool = False) -> list[float]:
    """A command's seconds by the clock and of CPU. A first run finds nothing compiled."""
    cache = tempfile.mkdtemp(dir=folder) if first else folder / "compiled"
    bytecode = {"PYTHONPYCACHEPREFIX": str(folder.parent), "PYTHONDONTWRITEBYTECODE": ""}
    before = os.times()
    subprocess.run(
        [sys.executable, "-m", "htvopt", *command.split(), "--quiet"],
        cwd=folder,
        env=os.environ | bytecode | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    *_, user, system, elapsed = np.subtract(os.times(), before)
    return [elapsed, user + system]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    checkouts = {"this": Path(ho.__file__).parents[1], "baseline": options.baseline.resolve()}

    rng = np.random.default_rng(0)
    X = rng.uniform(0, 100, (_ROWS, 2))
    z = 800 + 40 * np.sin(X[:, 0] / 25) * np.cos(X[:, 1] / 30) + rng.normal(0, 2, _ROWS)
    with tempfile.TemporaryDirectory() as scratch:
        np.savetxt(Path(scratch, "survey.csv"), np.column_stack([X, z]), "%.2f", header="x y z")
        runs = {}
        for name, checkout in checkouts.items():
            Path(scratch, name).mkdir()
            runs[name] = partial(run, checkout, Path(scratch, name))
            runs[name](_FIT)  # which writes the bytecode, as pip would have, and compiles
        for label, command in (("first fit", _FIT), ("later fit", _FIT), ("predict", _PREDICT)):
            first = label == "first fit"
            times = [
                [r(command, first=first) for r in runs.values()] for _ in range(options.rounds)
            ]
            for kind, (ours, theirs) in zip(("clock", "CPU"), np.min(times, axis=0).T, strict=True):
                print(f"{label}, {kind}: {ours:.2f} s, {ours / theirs:.2f} of {theirs:.2f} s")


if __name__ == "__main__":
    main()
