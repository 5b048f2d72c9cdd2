"""Time and peak memory of `htvopt predict` as the table grows: `python -m benchmarks.predict`.

Each run is a process of its own, so the seconds include Python's start. A run on one row shows
how much that is. Needs a POSIX system.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZES = (100_000, 1_000_000)
VERTICES = 10_000
_BLOCK = 10_000
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def write_table(path: Path, rows: int, reach: float) -> None:
    """Noisy heights over the square [-reach, reach]^2, written in blocks to stay small in memory.

    A child's peak memory starts from that of its parent.
    """
    rng = np.random.default_rng(rows)
    with path.open("w") as file:
        file.write("x,y,height\n")
        for start in range(0, rows, _BLOCK):
            X = rng.uniform(-reach, reach, (min(_BLOCK, rows - start), 2))
            height = np.abs(X).sum(axis=1) + rng.normal(0, 0.05, len(X))
            np.savetxt(file, np.column_stack([X, height]), "%.6f", ",")


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of one command."""
    command = [sys.executable, "-m", "htvopt", *map(str, arguments), "--quiet"]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - began, usage.ru_maxrss * _MAXRSS_BYTES / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table, model, output = (Path(folder, name) for name in ("in.csv", "model.npz", "out.csv"))
        write_table(table, VERTICES, reach=1.0)
        measure("fit", table, "--target", "height", "--lam", 0.001, "-o", model)
        tables = {rows: Path(folder, f"{rows}.csv") for rows in (1, *SIZES)}
        for rows, path in tables.items():
            write_table(path, rows, reach=1.05)
        rounds = [
            {rows: measure("predict", model, path, "-o", output) for rows, path in tables.items()}
            for _ in range(2)
        ]
    results = {rows: min(round_[rows] for round_ in rounds) for rows in tables}

    start, first = results[1][0], results[SIZES[0]][0]
    print(f"d = 2, {VERTICES:,} vertices, about a tenth of the rows outside the hull\n")
    print("| rows | seconds | ratio | ratio without start-up | peak memory (MB) |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    print(f"| 1 | {start:.2f} | | | {results[1][1]:.0f} |")
    for rows in SIZES:
        seconds, peak = results[rows]
        ratios = f"{seconds / first:.1f} | {(seconds - start) / (first - start):.1f}"
        print(f"| {rows:,} | {seconds:.2f} | {ratios} | {peak:.0f} |")


if __name__ == "__main__":
    main()
