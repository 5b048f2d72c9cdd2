"""The time and the peak memory of writing a large raster, beside SciPy's interpolator."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator

import htvopt as ho
from benchmarks.measure import peak_gigabytes, timed
from htvopt.io.rasters import FORMATS, write_raster


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=10_000, help="cells along each axis")
    parser.add_argument("--suffix", choices=FORMATS, default=".tif")
    options = parser.parse_args()

    X = np.random.default_rng(0).random((20_000, 2))
    y = np.sin(9 * X[:, 0]) * np.cos(7 * X[:, 1])
    model, side = ho.HTVRegressor(lam=0).fit(X, y), options.side
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map").with_suffix(options.suffix)
        write_raster(model, path, 0.002)  # which compiles the loops
        written, seconds = timed(partial(write_raster, model, path, 1 / side, (0, 1, 0, 1)))
        megabytes = path.stat().st_size / 1e6
    print(f"{written.columns:,} x {written.rows:,} cells to {options.suffix}: {megabytes:,.0f} MB")
    print(f"{seconds:.1f} s, with a peak of {peak_gigabytes():.2f} GB")

    scipy, centres = LinearNDInterpolator(X, y), (np.arange(side) + 0.5) / side
    scipy(X[:1])
    theirs = timed(lambda: [scipy(centres, row).max() for row in centres])[1]
    print(f"{seconds / theirs:.1f} times what LinearNDInterpolator takes without writing a file")


if __name__ == "__main__":
    main()
