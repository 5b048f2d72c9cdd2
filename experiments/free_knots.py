"""`FreeKnotRegressor` beside HTVRegressorCV, Delatin and pwlf.

The peers' results are stored, so a second run repeats only our fits. Times are CPU seconds.
`--table K` makes only the K-th of the six tables.
"""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import spsolve

import htvopt as ho
from benchmarks.measure import peak_gigabytes
from experiments.runner import arguments, print_table, remembered
from htvopt._arrays import Floats
from htvopt._terrain import elevation, survey

Function = Callable[[Floats, Floats], Floats]

CREASED: dict[str, tuple[Function, int]] = {
    "valley": (lambda x, y: abs(0.8 * x + 0.6 * y - 0.7), 2),
    "pyramid": (lambda x, y: np.maximum(0, 0.4 - np.maximum(abs(x - 0.5), abs(y - 0.5))), 5),
    "hipped roof": (lambda x, y: np.minimum.reduce([y, 1 - y, 1.5 * x, 1.5 - 1.5 * x]), 4),
}
SMOOTH: dict[str, Function] = {
    "bump": lambda x, y: np.exp(-12 * ((x - 0.45) ** 2 + (y - 0.55) ** 2)),
    "waves": lambda x, y: np.sin(2 * np.pi * x) * np.cos(1.5 * np.pi * y) / 2,
    "bowl": lambda x, y: 2 * ((x - 0.5) ** 2 + (y - 0.5) ** 2),
    "Franke's function": lambda x, y: (
        0.75 * np.exp(-((9 * x - 2) ** 2 + (9 * y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((9 * x + 1) ** 2) / 49 - (9 * y + 1) / 10)
        + 0.5 * np.exp(-((9 * x - 7) ** 2 + (9 * y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((9 * x - 4) ** 2) - (9 * y - 7) ** 2)
    ),
}
ROWS, NOISE, TEST_ROWS = 2000, 0.02, 5000
SIZES = (25, 50, 100, 200, 400)  # of our meshes, beside Delatin's


class Task(NamedTuple):
    """Noisy samples, and true values at other points."""

    X: Floats
    y: Floats
    X_test: Floats
    y_test: Floats


def angle_of(seed: int) -> float:
    return np.random.default_rng([seed, 1]).uniform(0, 2 * np.pi)


def sampled(function: Function, seed: int, turn: str = "") -> Task:
    """The unit square's function. A random angle turns the "surface" in it, or the whole "site"."""
    rng = np.random.default_rng(seed)
    X, angle = rng.random((ROWS + TEST_ROWS, 2)), angle_of(seed)
    rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    turned = (X - 0.5) @ rotation + 0.5
    truth = function(*(turned if turn == "surface" else X).T)
    X = turned if turn == "site" else X
    return Task(X[:ROWS], truth[:ROWS] + rng.normal(0, NOISE, ROWS), X[ROWS:], truth[ROWS:])


def true_pieces(name: str, seed: int, turn: str) -> int:
    """A turned pyramid can reach the sides of the square, and cut the ground around it in four."""
    reach = 0.4 * (abs(np.cos(angle_of(seed))) + abs(np.sin(angle_of(seed))))
    return 8 if (name, turn) == ("pyramid", "surface") and reach > 0.5 else CREASED[name][1]


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def cpu_timed(task: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return task(), time.process_time() - began


def scored(model: Any, task: Task) -> dict[str, Any]:
    seconds = cpu_timed(partial(model.fit, task.X, task.y))[1]
    return {
        "error": rms(model.predict(task.X_test) - task.y_test),
        "pieces": len(model.function_.pieces().volumes),
        "vertices": len(model.function_.values),
        "seconds": seconds,
    }


def beside_cv(results: Path, name: str, tasks: dict[int, Task]) -> list[dict[str, Floats]]:
    """Our scores and those of HTVRegressorCV, each with an entry for each seed."""
    ours = [scored(ho.FreeKnotRegressor(), task) for task in tasks.values()]
    theirs = [
        remembered(results, f"cv/{name} {seed}", partial(scored, ho.HTVRegressorCV(), task))
        for seed, task in tasks.items()
    ]
    return [
        {key: np.array([run[key] for run in runs]) for key in runs[0]} for runs in (ours, theirs)
    ]


def pair(ours: Floats, theirs: Floats, style: str) -> str:
    mine, other = np.mean(ours), np.mean(theirs)
    return f"{mine:{style}} / {other:{style}} = {mine / other:.2f}"


def creased(results: Path, seeds: range) -> Iterator[list[str]]:
    for name, (function, _) in CREASED.items():
        for turn in ("", "surface", "site"):
            title = f"{name}, {turn} turned" if turn else name
            ours, cv = beside_cv(results, title, {s: sampled(function, s, turn) for s in seeds})
            truth = np.array([true_pieces(name, seed, turn) for seed in seeds])
            yield [
                title,
                f"{np.sum(ours['pieces'] == truth)}, {np.sum(ours['pieces'] <= 2 * truth)}",
                f"{np.median(ours['pieces']):.0f} / {np.median(cv['pieces']):,.0f}",
                pair(ours["error"], cv["error"], ".4f"),
                pair(ours["seconds"], cv["seconds"], ".2f"),
            ]


def curved_tasks(data: Path, seed: int) -> Iterator[tuple[str, Task]]:
    for name, function in SMOOTH.items():
        yield name, sampled(function, seed)
    for rows in (ROWS, 5 * ROWS):
        X, y, _, X_test, y_test = survey(rows, held_out=TEST_ROWS, seed=seed)
        yield f"the demo's square, {rows:,} rows", Task(X, y, X_test, y_test)
    if (data / "matterhorn_grid.csv").exists():
        rng = np.random.default_rng(seed)
        grid = np.loadtxt(data / "matterhorn_grid.csv", delimiter=",", skiprows=1)
        train, test = np.split(rng.permutation(grid), [4800])
        noisy = train[:, 2] + rng.normal(0, NOISE, len(train))
        yield "Matterhorn, 4,800 rows", Task(train[:, :2], noisy, test[:, :2], test[:, 2])


def curved(data: Path, results: Path, seeds: range) -> Iterator[list[str]]:
    tasks = {seed: dict(curved_tasks(data, seed)) for seed in seeds}
    for name in tasks[seeds[0]]:
        ours, cv = beside_cv(results, name, {seed: tasks[seed][name] for seed in seeds})
        styles = {"error": ".3g", "vertices": ",.0f", "seconds": ".1f"}
        yield [name, *(pair(ours[key], cv[key], style) for key, style in styles.items())]


def grids(data: Path) -> Iterator[tuple[str, Floats]]:
    if (data / "matterhorn_grid.csv").exists():
        table = np.loadtxt(data / "matterhorn_grid.csv", delimiter=",", skiprows=1)
        yield "Matterhorn", table[:, 2].reshape(80, 80)
    (east, north), heights = elevation().grid, elevation().values
    yield "the demo's square", heights[np.abs(east - 17) <= 2][:, np.abs(north - 9) <= 2]
    yield "the demo's whole terrain", heights


def nodes(heights: Floats) -> Floats:
    return np.indices(heights.shape, dtype=float).reshape(2, -1).T


def delatin_curve(heights: Floats) -> dict[str, Any]:
    """Delatin's vertices and RMS errors, as it is and with its values refitted by least squares."""
    from pydelatin import Delatin

    curve: dict[str, Any] = {"vertices": [], "as it is": [], "refitted": []}
    for share in np.geomspace(0.6, 0.002, 70):
        peer = Delatin(heights, max_error=share * np.ptp(heights))
        column, upward, values = peer.vertices.T.astype(float)
        mesh = ho.Mesh(
            np.column_stack([len(heights) - 1 - upward, column]), peer.triangles, check=False
        )
        H, y = ho.operators.sample(mesh, nodes(heights)), heights.ravel()
        curve["vertices"].append(len(values))
        curve["as it is"].append(rms(H @ values - y))
        curve["refitted"].append(rms(H @ spsolve((H.T @ H).tocsc(), H.T @ y) - y))
        if len(values) > 6 * max(SIZES):
            break
    return curve


def beside_delatin(data: Path, results: Path) -> Iterator[list[str]]:
    for name, heights in grids(data):
        curve = remembered(results, f"delatin/{name}", partial(delatin_curve, heights))
        X, y = nodes(heights), heights.ravel()
        for size in SIZES:
            model, seconds = cpu_timed(partial(ho.FreeKnotRegressor(size).fit, X, y))
            error, cells = rms(model.predict(X) - y), []
            for kind in ("as it is", "refitted"):
                best_so_far = np.minimum.accumulate(curve[kind])
                needed = np.interp(-np.log(error), -np.log(best_so_far), curve["vertices"])
                cells.append(f"{needed:,.0f} ({size / needed:.2f})")
            yield [f"{name}, {y.size:,} nodes", str(size), f"{error:.3g}", *cells, f"{seconds:.1f}"]


def curve_case(seed: int) -> tuple[Floats, Floats, int]:
    """A broken line, a wave or a random walk, and the number of segments to fit to it."""
    rng = np.random.default_rng(seed)
    x, segments = np.sort(rng.random(rng.integers(50, 400))), int(rng.integers(2, 7))
    knots = np.r_[0, np.sort(rng.random(rng.integers(1, 6))), 1]
    shapes = (
        np.interp(x, knots, rng.normal(size=len(knots))),
        np.sin(rng.uniform(3, 15) * x + rng.uniform(0, 6)),
        np.cumsum(rng.normal(size=len(x))) / np.sqrt(len(x)),
    )
    return x, shapes[seed % 3] + rng.normal(0, rng.uniform(0.02, 0.3), len(x)), segments


def pwlf_fit(x: Floats, y: Floats, segments: int) -> dict[str, Any]:
    import pwlf

    model = pwlf.PiecewiseLinFit(x, y, seed=0)
    seconds = cpu_timed(partial(model.fit, segments))[1]
    return {"squares": float(np.sum((model.predict(x) - y) ** 2)), "seconds": seconds}


def beside_pwlf(results: Path, seeds: range) -> Iterator[list[str]]:
    ratios, times = [], []
    for seed in seeds:
        x, y, segments = curve_case(seed)
        peer = remembered(results, f"pwlf/{seed}", partial(pwlf_fit, x, y, segments))
        model, seconds = cpu_timed(partial(ho.FreeKnotRegressor(segments + 1).fit, x[:, None], y))
        ratios.append(np.sum((model.predict(x[:, None]) - y) ** 2) / peer["squares"])
        times.append([seconds, peer["seconds"]])
    excess, (ours, theirs) = np.array(ratios) - 1, np.transpose(times)
    yield [
        f"{np.sum(excess < -1e-6)}, by up to {-excess.min():.1%}",
        f"{np.sum(abs(excess) <= 1e-6)}",
        f"{np.sum(excess > 1e-6)}, by up to {max(excess.max(), 0):.1%}",
        f"{ours.mean():.3f} / {theirs.mean():.2f}",
        f"{np.median(theirs / ours):.0f}, {np.min(theirs / ours):.0f}",
    ]


def clear_segments(segments: int, seed: int) -> tuple[Floats, Floats]:
    """300 points on segments of like length, whose slopes differ by 2 to 5; the noise is 0.05."""
    rng = np.random.default_rng([segments, seed])
    lengths = rng.uniform(1, 2, segments)
    lengths /= lengths.sum()
    slopes = np.cumsum(rng.choice([-1, 1], segments) * rng.uniform(2, 5, segments))
    x = rng.random(300)
    y = np.interp(x, np.r_[0, np.cumsum(lengths)], np.r_[0, np.cumsum(slopes * lengths)])
    return x[:, None], y + rng.normal(0, 0.05, len(x))


def right_counts(seeds: range) -> Iterator[list[str]]:
    fits = {
        k: [ho.FreeKnotRegressor().fit(*clear_segments(k, s)) for s in seeds] for k in range(1, 7)
    }
    yield ["right", *(str(sum(m.n_vertices_ == k + 1 for m in fits[k])) for k in fits)]


def large_fit(rows: int) -> list[str]:
    warm_up()
    X, y, _, X_test, y_test = survey(rows, held_out=TEST_ROWS, side=18)
    model, seconds = cpu_timed(partial(ho.FreeKnotRegressor(1000).fit, X, y))
    error = rms(model.predict(X_test) - y_test)
    return [f"{rows:,}", f"{seconds:.1f}", f"{peak_gigabytes():.2f}", f"{error:.1f}"]


def scaling() -> Iterator[list[str]]:
    for rows in (10_000, 100_000, 1_000_000):
        with multiprocessing.get_context("spawn").Pool(1) as process:  # for a peak of its own
            yield process.apply(large_fit, [rows])


def warm_up() -> None:
    """Compile or load the loops, so that no fit is timed with that."""
    X, y = sampled(CREASED["valley"][0], 0)[:2]
    for model in (ho.FreeKnotRegressor(), ho.HTVRegressor()):
        model.fit(X[:, :1], y).fit(X, y).function_.pieces()


def main() -> None:
    options = arguments(__doc__, first_seed=100, table=0)
    data, results, first = options.data, options.results / "free_knots", options.first_seed
    tables = [
        (
            ["surface", "right, within twice", "pieces", "RMS error", "seconds"],
            creased(results, range(first, first + 10)),
        ),
        (
            ["surface", "RMS error", "vertices", "seconds"],
            curved(data, results, range(first, first + 3)),
        ),
        (
            ["grid", "vertices", "RMS error", "Delatin's", "refitted", "seconds"],
            beside_delatin(data, results),
        ),
        (
            ["lower", "equal", "higher", "mean seconds", "times quicker: median, least"],
            beside_pwlf(results, range(first, first + 100)),
        ),
        (["true segments", *"123456"], right_counts(range(first, first + 100))),
        (["rows", "seconds", "peak GB", "RMS error, m"], scaling()),
    ]
    warm_up()
    for header, rows in [tables[options.table - 1]] if options.table else tables:
        print_table(header, rows)


if __name__ == "__main__":
    main()
