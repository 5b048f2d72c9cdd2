"""This checkout's times beside another's: python -m benchmarks.versions DATA OTHER_CHECKOUT.

Each checkout runs this very file in a process of its own, and the two take turns at every task. So
the tasks use only what every release has.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import htvopt as ho
from benchmarks import workloads
from experiments.runner import print_table

_ENOUGH = 1.5  # seconds that a task is repeated for, over both checkouts


def tasks(folder: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    for name in ("matterhorn", "housing"):
        problem = workloads.problem(folder, name)
        for lam in (0.001, 0.01, 0.1, 1.0):
            yield f"{name}, lam = {lam:g}", problem.replace(lam=lam).solve
        yield f"{name}, a path", partial(problem.path, np.geomspace(0.001, 1, 20))
    problem = workloads.problem(folder, "matterhorn")
    for lam, loss in ((0.01, ho.losses.Huber(0.01)), (0.1, ho.losses.Quantile(0.9))):
        yield f"matterhorn, {loss!r}", problem.replace(lam=lam, loss=loss).solve
    yield "matterhorn, by Clarabel", partial(problem.replace(lam=0.01).solve, "clarabel")
    for name, lam in (
        ("face lattice", 0.001),
        ("power plant 1200", 0.005),
        ("power plant", 0.005),
        ("synthetic 100", 0.01),
        ("synthetic 1000", 0.01),
        ("synthetic 10000", 0.01),
        ("synthetic 100000", 0.01),
    ):
        yield name, workloads.problem(folder, name).replace(lam=lam).solve
    for name in ("matterhorn", "power plant"):
        X, y = workloads.sample(folder, name)
        yield f"{name}, mesh and L", partial(lambda X: ho.operators.htv(ho.Mesh(X)), X)
        f = ho.CPWL(ho.Mesh(X), y)
        queries = X[np.random.default_rng(0).integers(len(X), size=(200_000, 3))].mean(axis=1)
        yield f"{name}, values", partial(f, queries)
    yield "power plant, projection", partial(f.mesh.project, 3 * queries[:10_000])
    X, y = workloads.sample(folder, "synthetic 1000000")
    yield "a million rows on 10,000 vertices", partial(ho.HTVRegressor(grid=10_000).fit, X, y)


def serve(folder: Path) -> None:
    """Name each task, and time it for as long as the other end asks."""
    clock = time.process_time if os.environ.get("BENCH_CLOCK") == "cpu" else time.perf_counter
    workloads.measured(lambda _: {}, folder)
    for name, task in tasks(folder):
        print(name, flush=True)
        while (question := sys.stdin.readline()) == "run\n":
            began = clock()
            task()
            print(clock() - began, flush=True)
        if not question:
            return


def compare(folder: Path, checkouts: list[Path]) -> Iterator[list[str]]:
    def ask(server: subprocess.Popen[str], question: str = "") -> str:
        assert server.stdin is not None
        assert server.stdout is not None
        if question:
            print(question, file=server.stdin, flush=True)
        return server.stdout.readline().strip()

    with ExitStack() as stack:
        command = [sys.executable, "-P", __file__, str(folder), ".", "--serve"]
        start = partial(subprocess.Popen, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        servers = [
            stack.enter_context(start(env=os.environ | {"PYTHONPATH": str(path)}, text=True))
            for path in checkouts
        ]
        names = [ask(server) for server in servers]
        while all(names):
            rounds: list[list[float]] = []
            while len(rounds) < 2 or np.sum(rounds) < _ENOUGH:  # the first may have to compile
                rounds.append([float(ask(server, "run")) for server in servers])
            ours, theirs = np.min(rounds, axis=0)
            yield [names[0], f"{ours:.3g}", f"{theirs / ours:.2f}"]
            names = [ask(server, "next") for server in servers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the CSV files")
    parser.add_argument("other", type=Path, help="the root of the other checkout")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(options.data)
    else:
        rows = compare(options.data, [Path(__file__).parents[1], options.other.resolve()])
        print_table(["work", "seconds", "the other / this"], list(rows))


if __name__ == "__main__":
    main()
