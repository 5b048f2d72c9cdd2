"""`CPWL.simplify` beside Delatin, at equal largest error: python -m benchmarks.simplify DATA.

Delatin runs first, and its largest error at the grid's nodes is our tolerance. That favours
Delatin, which does not look between the nodes, so we also run at its largest error at the nodes and
the cells' centres. That is still less than its largest error anywhere.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pydelatin import Delatin

import htvopt as ho
from benchmarks.measure import timed
from experiments.runner import print_table
from htvopt._arrays import Floats
from htvopt._terrain import elevation

SHARES = (0.1, 0.03, 0.01, 0.003, 0.001)  # of the range of the heights


def terrains(folder: Path) -> Iterator[tuple[str, Floats]]:
    matterhorn = folder / "matterhorn_grid.csv"
    if matterhorn.exists():
        yield "Matterhorn", np.loadtxt(matterhorn, delimiter=",", skiprows=1)[:, 2].reshape(80, 80)
    (east, north), heights = elevation().grid, elevation().values
    yield "the demo's square", heights[np.abs(east - 17) <= 2][:, np.abs(north - 9) <= 2]
    yield "the demo's whole model", heights


def compare(name: str, heights: Floats, share: float) -> list[str]:
    last = np.subtract(heights.shape, 1)
    f = ho.CPWL(ho.Mesh.regular([0, 0], last, heights.shape), heights.ravel())
    peer, peer_seconds = timed(partial(Delatin, heights, max_error=share * np.ptp(heights)))
    column, upward, values = peer.vertices.T
    tiling = ho.Mesh(np.column_stack([last[0] - upward, column]), peer.triangles, check=False)
    theirs, centres = ho.CPWL(tiling, values), np.indices(last.tolist()).reshape(2, -1).T + 0.5
    error = np.abs(theirs(f.mesh.points) - f.values).max()
    g, seconds = timed(partial(f.simplify, error))
    assert np.abs(g(f.mesh.points) - f.values).max() <= error
    between = np.abs(theirs(centres) - f(centres)).max()
    h = f.simplify(between) if between > error else g
    counts = [f"{len(each):,}" for each in (values, g.values, h.values)]
    times = [f"{seconds:.2f}", f"{peer_seconds:.3f}"]
    return [f"{name}, {heights.size:,}", f"{share:.1%}", *counts, *times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with matterhorn_grid.csv")
    folder = parser.parse_args().data
    compare("compiling", np.sin(np.arange(25.0)).reshape(5, 5), 0.3)
    header = ["grid, nodes", "error / range", "Delatin", "ours", "with centres", "s", "its s"]
    rows = (compare(*terrain, share) for terrain in terrains(folder) for share in SHARES)
    print_table(header, rows)


if __name__ == "__main__":
    main()
