"""Whole fits through the estimators."""

from pathlib import Path

import htvopt as ho
from benchmarks import peers, workloads
from benchmarks.measure import Row, peak_gigabytes, timed
from experiments.protocol import read, split


def learned_metric(folder: Path) -> Row:
    train = split(read(folder, "power_plant"), 0).train
    _, ours = timed(lambda: ho.HTVRegressorCV(metric="learned").fit(*train))
    memory = peak_gigabytes()
    problem = workloads.problem(folder, "power plant").replace(lam=0.005)
    clarabel = peers.matched(problem, "CLARABEL", problem.solve(tol=1e-7).objective)[1]
    return {"fit (s)": ours, "fit / one Clarabel solve": ours / clarabel, "GB": memory}


def million_rows(folder: Path, grid: int) -> Row:
    X, y = workloads.sample(folder, "synthetic 1000000")
    _, took = timed(lambda: ho.HTVRegressor(grid=grid).fit(X, y))
    return {"rows": len(y), "grid": grid, "fit (s)": took, "GB": peak_gigabytes()}
