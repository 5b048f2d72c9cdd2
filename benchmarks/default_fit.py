"""`HTVRegressorCV` with nothing set, beside GMT on ship soundings and SciPy's Delaunay on terrain.

python -m benchmarks.default_fit soundings DATA/ship_soundings.xyz
python -m benchmarks.default_fit terrain 40000
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

import htvopt as ho
from benchmarks.measure import peak_gigabytes, race, timed
from experiments.protocol import Floats, Part
from htvopt._terrain import survey

STRETCH, HELD_OUT = 200, 0.2  # consecutive soundings that are held out together, and their share
GMT_GRID = "-R244.9/255.1/19.9/30.1 -I2m"  # of 1, 2 and 5 minutes, the spacing that errs least


def soundings(path: Path, draws: int) -> None:
    table = np.loadtxt(path)
    stretch, figures = np.arange(len(table)) // STRETCH, []
    for rng in map(np.random.default_rng, range(draws)):
        out = (rng.random(stretch.max() + 1) < HELD_OUT)[stretch]
        train, test = (Part(table[rows, :2], table[rows, 2]) for rows in (~out, out))
        model, ours = timed(partial(ho.HTVRegressorCV(cv="blocks").fit, *train))
        heights, theirs = gmt_surface(train, test.X)
        errors = np.sqrt([test.mse(model.predict(test.X)), test.mse(heights)])
        figures.append([*errors, ours / theirs])
        print("htvopt {:.1f} m, GMT {:.1f} m, {:.1f} times GMT's time".format(*figures[-1]))
    print("mean: {:.1f} m, GMT {:.1f} m, {:.1f} times".format(*np.mean(figures, axis=0)))


def gmt_surface(train: Part, sites: Floats) -> tuple[Floats, float]:
    """The heights that GMT's spline in tension gives at the sites, and the seconds of its fit."""
    with tempfile.TemporaryDirectory() as folder:

        def shell(command: str) -> str:
            return subprocess.check_output(command, shell=True, cwd=folder, text=True)

        np.savetxt(Path(folder, "train.xyz"), np.column_stack(train), fmt="%.5f")
        np.savetxt(Path(folder, "sites.xy"), sites, fmt="%.5f")
        fit = f"gmt blockmedian train.xyz {GMT_GRID} | gmt surface {GMT_GRID} -T0.35 -Gfit.nc"
        seconds = race({"fit": lambda: shell(fit)}, 3)["fit"]
        return np.loadtxt(shell("gmt grdtrack sites.xy -Gfit.nc -Z").splitlines()), seconds


def terrain(rows: int, side: float) -> None:
    data = survey(rows, held_out=20_000, side=side)
    model, ours = timed(lambda: ho.HTVRegressorCV().fit(data.X, data.y))
    memory, error = peak_gigabytes(), Part(data.X_test, data.y_test).mse(model.predict(data.X_test))
    theirs = race({"mesh": lambda: Delaunay(data.X)}, 3 if rows < 500_000 else 1)["mesh"]
    print(f"htvopt: {error**0.5:.3f} m in {ours:.1f} s and {memory:.2f} GB, grid {model.grid_}")
    print(f"Delaunay: {theirs:.2f} s, a ratio of {ours / theirs:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    cases = parser.add_subparsers(required=True)
    ship, land = cases.add_parser("soundings"), cases.add_parser("terrain")
    ship.add_argument("path", type=Path)
    ship.add_argument("--draws", type=int, default=12, help="of held-out stretches; default: 12")
    ship.set_defaults(case=soundings)
    land.add_argument("rows", type=int)
    land.add_argument("--side", type=float, default=4.0, help="of the square, in km; default: 4")
    land.set_defaults(case=terrain)
    options = vars(parser.parse_args())
    warm = survey(5_000)
    ho.HTVRegressor(grid=5_000).fit(warm.X, warm.y).predict(2 * warm.X)  # loads the compiled loops
    options.pop("case")(**options)


if __name__ == "__main__":
    main()
