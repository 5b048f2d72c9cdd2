"""Print the tables of docs/performance.md."""

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean

from benchmarks import classic, deblurring, geometry, losses, predict, solving, workloads
from benchmarks.literature import LITERATURE
from benchmarks.measure import Row
from experiments.runner import print_table
from htvopt.losses import Huber, Quantile, Squared

Case = Callable[[Path], Row]
TABLES: dict[str, list[Case]] = {
    "meshing": [partial(geometry.meshing, name=name) for name in ("matterhorn", "power plant")],
    "evaluation": [
        partial(geometry.evaluation, name=name, raster=raster)
        for name, raster in (("matterhorn", False), ("matterhorn", True), ("power plant", False))
    ],
    "projection": [geometry.projection],
    "overhead": [
        partial(solving.overhead, loss=loss, on_grid=on_grid)
        for loss, on_grid in (
            (Squared(), False),
            (Huber(0.05), True),
            (Quantile(0.9), True),
        )
    ],
    "small": [
        partial(
            solving.against_peers, name=name, lam=lam, solvers=("CLARABEL", "PIQP", "SCS", "OSQP")
        )
        for name in ("matterhorn", "housing")
        for lam in (0.001, 0.01, 0.1, 1.0)
    ],
    "medium": [
        partial(solving.against_peers, name="matterhorn", lam=0.01, loss=Huber(0.01)),
        partial(solving.against_peers, name="matterhorn", lam=0.1, loss=Quantile(0.9)),
        partial(solving.against_peers, name="face lattice", lam=0.001),
        partial(solving.against_peers, name="power plant 1200", lam=0.005),
    ],
    "large": [
        partial(solving.against_peers, name="power plant", lam=0.005),
        partial(solving.against_peers, name="synthetic 100000", lam=0.01),
    ],
    "losses": [
        partial(losses.built_in, name=name, lam=lam)
        for name, lam in (("Logistic", 0.3), ("Poisson", 0.3), ("Huber", 0.03))
    ],
    "expressions": [
        partial(losses.expression, name=name, on_grid=on_grid)
        for name in LITERATURE
        for on_grid in (False, True)
    ],
    "conic": [partial(losses.conic, name=name) for name in losses.CONIC],
    "crosscheck": [
        *(partial(solving.crosscheck, name="matterhorn", lam=lam) for lam in (0.001, 0.01, 0.1, 1)),
        partial(solving.crosscheck, name="cubic trend", lam=1e6),
    ],
    "hand_over": [
        partial(solving.hand_over, name="matterhorn", lowest=1e-5, highest=1e-4),
        partial(solving.hand_over, name="housing", lowest=0.005, highest=0.05),
    ],
    "exact_path": [solving.exact_path],
    "classic": [
        *(partial(classic.wide, kind=each + "lasso") for each in ("", "fused ", "group ")),
        classic.isotropic,
    ],
    "trend": [
        partial(classic.trend, order=order, lam=lam)
        for order, lam in ((3, 1e4), (3, 1e6), (4, 1e6), (4, 3e8))
    ],
    "deblurring": [partial(deblurring.speed, penalty=penalty) for penalty in ("TV", "HTV")],
    "deblurring_memory": [
        partial(deblurring.memory, penalty=penalty, side=side)
        for penalty in ("TV", "HTV")
        for side in (512, 1024)
    ],
    "growth": [partial(solving.growth, n=10**power) for power in (4, 5, 6)],
    "path": [
        partial(solving.path, name=name, lowest=lowest)
        for name, lowest in (("matterhorn", 0.001), ("housing", 0.1))
    ],
}
# These tables report the peak memory, so each of their rows needs a process of its own.
WITH_MEMORY = {"meshing", "medium", "large", "growth", "classic", "deblurring_memory"}


def cell(value: str | float) -> str:
    if isinstance(value, float):
        return "not reached" if math.isinf(value) else "" if math.isnan(value) else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else value


def summary(table: str, rows: list[Row]) -> str:
    def column(*keys: str) -> list[float]:
        return [min(float(row[key]) for key in keys) for row in rows]

    if table == "small":
        keys = [key for key in rows[0] if key.endswith(" / auto")]
        clarabel, fastest = (geometric_mean(column(*each)) for each in (keys[:1], keys))
        return f"Geometric means: {clarabel:.2f} x Clarabel, {fastest:.2f} x the fastest peer.\n"
    if table == "expressions":
        ratios = [each for each in column("Clarabel / ours") if math.isfinite(each)]
        twins = [each for each in column("ours / twin") if not math.isnan(each)]
        return (
            f"Geometric mean: {geometric_mean(ratios):.2f} x Clarabel, in the {len(ratios)} rows "
            f"that it solves. Beside a twin: at most {max(twins, default=math.nan):.2f}.\n"
        )
    if table == "growth":
        sizes, times = column("points"), column("solve (s)")
        return f"Time grows like n^{math.log(times[-1] / times[0], sizes[-1] / sizes[0]):.2f}.\n"
    return ""


def selected(choice: str) -> tuple[str, list[Case]]:
    """A table's name and its cases, from "small", or from "small:2" for its second row."""
    table, _, row = choice.partition(":")
    if table not in (*TABLES, "predict"):
        raise argparse.ArgumentTypeError(f"{table} is none of {', '.join(TABLES)}, predict")
    cases = TABLES.get(table, [])
    if row and not (row.isdigit() and 1 <= int(row) <= len(cases)):
        raise argparse.ArgumentTypeError(f"{table} has no row {row}")
    return table, [cases[int(row) - 1]] if row else cases


def in_fresh_process(case: Case, folder: Path) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(workloads.measured, case, folder).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the CSV files")
    parser.add_argument("--only", nargs="+", type=selected, metavar="TABLE[:ROW]")
    options = parser.parse_args()
    for table, cases in options.only or map(selected, [*TABLES, "predict"]):
        print(f"## {table}\n", flush=True)
        if table == "predict":
            predict.main()
        rows = []
        for case in cases:
            try:
                if table not in WITH_MEMORY:
                    rows.append(workloads.measured(case, options.data))
                else:
                    rows.append(in_fresh_process(case, options.data))
            except SystemExit as missing:
                print(f"Skipped: {missing}\n")
        if rows:
            print_table(list(rows[0]), [list(map(cell, row.values())) for row in rows])
            print(summary(table, rows) if len(rows) > 1 else "", end="", flush=True)


if __name__ == "__main__":
    main()
