"""Solvers beside hand-written CVXPY and beside each other."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import cvxpy as cp
import numpy as np

import htvopt as ho
from benchmarks import peers, workloads
from benchmarks.measure import Row, peak_gigabytes, race, timed

SQUARED = ho.losses.Squared()
_REPEATED = 3.0  # seconds; a slower peer is timed once


def against_peers(
    folder: Path,
    name: str,
    lam: float,
    loss: ho.losses.Loss = SQUARED,
    solvers: Sequence[str] = ("CLARABEL",),
) -> Row:
    """The first-order peers get as long as the first peer took; later they could not be fastest."""
    problem = workloads.problem(folder, name).replace(lam=lam, loss=loss)
    solution, once = timed(problem.solve)
    memory = peak_gigabytes()
    tasks: dict[str, Any] = {"auto": problem.solve}
    optimum = problem.solve(tol=1e-8).objective
    slow: dict[str, float] = {}
    for solver in solvers:
        run, slow[solver] = peers.matched(problem, solver, optimum, slow.get(solvers[0], np.inf))
        if run is not None and slow[solver] < _REPEATED:
            tasks[solver] = run
    times = slow | race(tasks, rounds=5 if once < 0.5 else 2)
    label = name if loss == SQUARED else f"{name}, {loss!r}"
    row: Row = {
        "work": label,
        "lam": lam,
        "finished by": solution.solver,
        "auto (s)": times["auto"],
    }
    row |= {f"{solver} / auto": times[solver] / times["auto"] for solver in solvers}
    return row if len(solvers) > 1 else row | {"GB": memory, "GB with peers": peak_gigabytes()}


def hand_over(folder: Path, name: str, lowest: float, highest: float) -> Row:
    """Across the lams where FISTA and the interior-point solver cost about the same."""
    problem, ratios = workloads.problem(folder, name), []
    for lam in np.geomspace(lowest, highest, 8):
        solve = problem.replace(lam=lam).solve
        times = race({key: partial(solve, key) for key in ("auto", "fista", "interior_point")}, 3)
        ratios.append(times.pop("auto") / min(times.values()))
    row: Row = {"work": name, "8 lams": f"{lowest:g} to {highest:g}"}
    return row | {"auto / better native, mean": float(np.mean(ratios)), "worst": max(ratios)}


def growth(folder: Path, n: int) -> Row:
    X, y = workloads.sample(folder, f"synthetic {n}")
    L, building = timed(lambda: ho.operators.htv(ho.Mesh(X)))
    problem = ho.Problem(y, L=L, lam=0.01)
    runs = [timed(problem.solve) for _ in range(5 if n <= 10_000 else 1)]
    solution, solving = min(runs, key=lambda run: run[1])
    history = solution.history
    probing = history.seconds[history.solver == "fista"].max(initial=0.0)
    row: Row = {"points": n, "mesh and L (s)": building, "solve (s)": solving}
    row |= {"solve / mesh and L": solving / building}
    row |= {"share before the hand-over": probing / solving, "iterations": solution.iterations}
    return row | {"gap": solution.gap, "GB": peak_gigabytes()}


def path(folder: Path, name: str, lowest: float) -> Row:
    problem, lams = workloads.problem(folder, name), np.geomspace(lowest, 1, 20)
    separate = [problem.replace(lam=lam) for lam in lams]
    tasks = {"path": partial(problem.path, lams), "separate": lambda: [p.solve() for p in separate]}
    # These take seconds, so the least time would favour whichever met a quiet spell.
    times = race(tasks, rounds=2, summary=fmean)
    row: Row = {"work": name, "lams": f"{lowest:g} to 1", "path (s)": times["path"]}
    return row | {"path / separate": times["path"] / times["separate"]}


def overhead(folder: Path, loss: ho.losses.Loss, on_grid: bool) -> Row:
    """Stating and solving with Clarabel, at the tolerances that both reach by default."""
    X, y = workloads.sample(folder, "synthetic 10000")
    mesh = ho.Mesh.regular(0, 1, (100, 100)) if on_grid else ho.Mesh(X)
    L, H = ho.operators.htv(mesh), ho.operators.sample(mesh, X) if on_grid else None
    state = partial(ho.Problem, y, L=L, lam=0.01, H=H, loss=loss)
    tasks = {
        "hand": partial(peers.by_hand, state(), "CLARABEL"),
        "to_cvxpy": lambda: state().to_cvxpy().solve(solver="CLARABEL"),
        "solve": lambda: state().solve("clarabel"),
    }
    times = race(tasks, rounds=2)
    row: Row = {
        "loss": repr(loss),
        "H": "samples" if on_grid else "I",
        "by hand (s)": times["hand"],
    }
    return row | {f"{key} / by hand": times[key] / times["hand"] for key in ("to_cvxpy", "solve")}


def crosscheck(folder: Path, name: str, lam: float) -> Row:
    """The default line-up, beside Clarabel by hand at its defaults, even if that fails."""
    problem = workloads.problem(folder, name).replace(lam=lam)

    def clarabel() -> None:
        with suppress(cp.SolverError):
            peers.by_hand(problem, "CLARABEL")

    report = ho.crosscheck(problem)
    times = race({"ours": partial(ho.crosscheck, problem), "Clarabel": clarabel}, rounds=3)
    fista = report.runs[0]
    row: Row = {"work": name, "lam": float(lam), "seconds": times["ours"]}
    row |= {"ours / Clarabel": times["ours"] / times["Clarabel"]}
    row |= {"FISTA's bracket": f"{fista.lower_bound:.6g} to {fista.objective:.6g}"}
    return row | {"verdict": report.verdict.split(":")[0]}


def exact_path(folder: Path) -> Row:
    """A fused lasso's whole path, beside separate solves over three decades below lam_max."""
    y = np.sin(np.linspace(0, 6, 1000)) + np.random.default_rng(0).normal(0, 0.3, 1000)
    problem = ho.Problem(y, ho.operators.difference(len(y)))
    separate = [problem.replace(lam=lam) for lam in problem.lam_max() * np.geomspace(1e-3, 1, 100)]
    times = race({"exact": problem.exact_path, "solves": lambda: [p.solve() for p in separate]}, 3)
    row: Row = {"knots": len(problem.exact_path().lams), "seconds": times["exact"]}
    return row | {"exact path / 100 solves": times["exact"] / times["solves"]}
