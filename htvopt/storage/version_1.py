"""The fitted attributes in a file of format version 1, which lists them by fixed names."""

from typing import Any

import numpy as np

from htvopt.prediction.columns import Columns
from htvopt.prediction.frames import NUMBER
from htvopt.storage.checks import Arrays, entry, floats, indices, member
from htvopt.storage.values import decode

_HISTORY = {"iteration": np.int64, "seconds": float, "objective": float, "gap": float}


def prediction_state(metadata: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """What predicting needs. The data's hull is unknown, so the mesh's stands for it."""
    width = entry(metadata, "n_features", int)
    function = {"function": "function", "extrapolate": entry(metadata, "extrapolate", str)}
    state = {
        "n_features_in_": width,
        "support_": indices(arrays, "support", (None,), width),
        "metric_": floats(arrays, "metric", (width,)),
        "function_": decode(function, "function", arrays),
        "link_": entry(metadata, "link", str),
        "hull_": None,
        "bounds_": None,
        "box_rule_": None,
    }
    names = None
    if metadata.get("feature_names") is not None:
        names = tuple(entry(metadata, "feature_names", list[str]))
        state["feature_names_in_"] = np.array(names, dtype=object)
    return state | {"columns_": Columns(names, (NUMBER,) * width, (0,) * width, {}, untyped=True)}


def whole_state(metadata: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    state = prediction_state(metadata, arrays)
    n_vertices = len(state["function_"].values)
    state["solution_"] = _solution(entry(metadata, "solution", dict), arrays, n_vertices)
    if metadata["class"] == "HTVRegressorCV":
        lams = floats(arrays, "cv.lams", (None,))
        state |= {
            "grid_": decode(entry(metadata, "cv", dict).get("grid"), "cv.grid", arrays),
            "lam_": float(floats(arrays, "cv.lam", ())),
            "lams_": lams,
            "tension_": 0.0,
            "cv_notice_": None,
            "cv_scores_": member(arrays, "cv.scores", float, (None, len(lams))),
        }
    return state


def _solution(facts: dict[str, Any], arrays: Arrays, n_vertices: int) -> Any:
    from htvopt.solvers import Solution  # which predicting does not need

    def number(name: str) -> float:
        return float(member(arrays, f"solution.{name}", float, ()))

    solvers = np.array(entry(facts, "history_solvers", list[str]), dtype="U16")
    records = solvers[indices(arrays, "history.solver", (None,), len(solvers))]
    columns = [member(arrays, f"history.{key}", t, records.shape) for key, t in _HISTORY.items()]
    return Solution(
        c=floats(arrays, "solution.c", (n_vertices,)),
        dual=member(arrays, "solution.dual", float, (None,)),
        lam=number("lam"),
        objective=number("objective"),
        gap=number("gap") if "solution.gap" in arrays else None,
        converged=entry(facts, "converged", bool),
        solver=entry(facts, "solver", str),
        iterations=entry(facts, "iterations", int),
        history=np.rec.fromarrays([records, *columns], names=["solver", *_HISTORY]),  # type: ignore[call-overload]
    )
