"""The report of `htvopt fit`: what was fitted, how, and how well."""

import math
from argparse import Namespace
from typing import Any, TypeAlias

import numpy as np

from htvopt._arrays import Floats
from htvopt.cli import messages, values
from htvopt.cli.fitting.training import Training
from htvopt.estimators.data.blocks import is_blocks
from htvopt.estimators.data.target import as_loss
from htvopt.estimators.mesh.settings import spells_a_product
from htvopt.function import CPWL
from htvopt.prediction.predictor import Predictor, predictor_of

Lines: TypeAlias = dict[str, str | list[str]]

_WORST_ROWS = 3
_FEW_ROWS = 20  # among fewer, one often lies far from the rest by chance
_TERMS_LISTED = 6
_RANGES_LISTED = 4
_MEDIAN_TO_SIGMA = 1.4826  # for the sizes of Gaussian residuals
_BLUNDER = 8.0  # in such standard deviations; Gaussian noise stays under 6 in a billion rows
_NEGLIGIBLE = 1e-3  # of the target's range


def describe(data: Training, model: Any, arguments: Namespace) -> Lines:
    predictor = predictor_of(model)
    points = predictor.columns.read(data.X)
    used = (
        np.ones(len(points), dtype=bool) if arguments.domain is None else predictor.contains(points)
    )
    lines = _data(data, model, int(used.sum())) | _model(data, model) | _solve(model)
    points, y, weights = points[used], data.y[used], data.weights[used]
    if predictor.classes is not None:
        wrong = np.average(predictor.at(points) != y, weights=weights)
        lines["classes"] = ", ".join(map(str, predictor.classes))
        lines["training error"] = f"{wrong:.2%} of the rows are put in a wrong class"
        return lines | {"validation error": _validation(model)}
    fitted = predictor.at(points)
    scores = fitted if predictor.link == "identity" else predictor.scores(points)
    losses = as_loss(model.loss)(scores, y)
    lines["training error"] = _error(model, float(np.average(losses, weights=weights)))
    lines["validation error"] = _validation(model)
    if notice := getattr(model, "cv_notice_", None):
        lines["caution"] = messages.spelled(notice, arguments)
    extremes = np.concatenate([fitted, _at_vertices(predictor)])
    lines["range"] = (
        f"the data {y.min():z.6g} to {y.max():z.6g}, "
        f"the fit {np.nanmin(extremes):z.6g} to {np.nanmax(extremes):z.6g}"
    )
    lines["worst rows"] = _worst_rows(model, data.rows[used], data.X[used], y, fitted)
    if isinstance(predictor.function, CPWL):
        lines["affine pieces"] = f"{len(predictor.function.pieces().volumes):,}"
    return lines


def _data(data: Training, model: Any, n_used: int) -> Lines:
    rows = f"{n_used:,} used, {data.n_incomplete:,} skipped for missing values"
    if data.n_weightless:
        rows += f", {data.n_weightless:,} for zero weight"
    if outside := len(data.y) - n_used:
        rows += f", {outside:,} outside the domain"
    redundant = [name for k, name in enumerate(data.features) if k not in model.support_]
    kinds = zip(data.features, model.columns_.kinds, strict=True)
    return {
        "rows": rows,
        "missing values": ", ".join(f"{n:,} in {name}" for name, n in data.gaps.items()),
        "target": data.origin.target,
        "features": ", ".join(name + f" ({kind})" * (kind != "number") for name, kind in kinds),
        "their ranges": _ranges(data),
        "redundant": ", ".join(redundant) + " (constant or collinear)" * bool(redundant),
        "unused columns": ", ".join(data.unused),
    }


def _ranges(data: Training) -> str:
    """They show a wrong unit or a stray row. A wide table's would fill the screen."""
    names = [name for name in data.features if data.X[name].dtype.kind in "fM"]
    spans = []
    for name in names if len(names) <= _RANGES_LISTED else []:
        if len(known := data.X[name][~np.isnan(data.X[name])]):
            spans.append(f"{name} {_shown(known.min())} to {_shown(known.max())}")
    return ", ".join(spans)


def _shown(value: Any) -> str:
    is_date = isinstance(value, np.datetime64)
    return str(np.datetime_as_string(value, "auto")) if is_date else f"{value:z.8g}"


def _model(data: Training, model: Any) -> Lines:
    if not isinstance(model.function_, CPWL):
        ranked = sorted(model.term_importances_.items(), key=lambda term: -term[1])
        strongest = (f"{' & '.join(names)} {size:.3g}" for names, size in ranked[:_TERMS_LISTED])
        return {"terms": f"{len(ranked)}; the largest by mean size are {', '.join(strongest)}"}
    mesh, metric = model.function_.mesh, getattr(model, "metric_", np.ones(len(data.features)))
    lines: Lines = {
        "mesh": f"{len(mesh.points):,} vertices, {len(mesh.simplices):,} simplices, d = {mesh.dim}"
    }
    grid = getattr(model, "grid_", getattr(model, "grid", None))
    if spells_a_product(grid, metric) and model.domain is None:
        grid = tuple(metric.astype(int))
    if isinstance(grid, tuple):
        lines["knots"] = ", ".join(f"{grid[k]} along {data.features[k]}" for k in model.support_)
    elif getattr(model, "metric", None) == "learned" or (metric != 1).any():
        parts = [f"{data.features[k]} x {metric[k]:.4g}" for k in model.support_]
        lines["metric"] = ", ".join(parts)
    if hasattr(model, "lams_"):
        lam, lams = f"{model.lam_:.4g}", model.lams_
        if len(lams) > 1:
            lam += f", the best of {len(lams)} from {lams[0]:.4g} to {lams[-1]:.4g}"
        lines["lam"] = ", with ".join(filter(None, [lam, _choices(model)]))
    elif hasattr(model, "lam"):
        lines["lam"] = f"{model.solution_.lam:.4g}"
    if tension := getattr(model, "tension_", getattr(model, "tension", 0)):
        lines["tension"] = f"{tension:.4g}"
    return lines


def _choices(model: Any) -> str:
    """The flags that, with --lam, repeat a cross-validated fit."""
    flags = [] if model.grid_ is None else [f"--grid {values.spelled_grid(model.grid_)}"]
    if (model.metric_ != 1).any():
        flags.append(f"--metric {','.join(f'{factor:.4g}' for factor in model.metric_)}")
    if model.tension_:
        flags.append(f"--tension {model.tension_:.4g}")
    return " ".join(flags)


def _solve(model: Any) -> Lines:
    solutions = model.solution_ if isinstance(model.solution_, list) else [model.solution_]
    worst = max(solutions, key=lambda solution: (not solution.converged, solution.gap or 0))
    gap = "unknown" if worst.gap is None else f"{worst.gap:.1e}"
    return {
        "solver": f"{worst.solver}, {worst.iterations:,} iterations",
        "gap": gap + " (not converged)" * (not worst.converged),
    }


def _error(model: Any, mean_loss: float) -> str:
    name = getattr(model, "loss", "logistic")
    if name != "logistic" and as_loss(name).is_least_squares:
        return f"{math.sqrt(2 * mean_loss):.6g} (root mean square)"
    return f"{mean_loss:.6g} (mean {name} loss)"


def _validation(model: Any) -> str:
    if hasattr(model, "cv_scores_"):
        scores = model.cv_scores_
        how = f"over {len(scores)} folds" + " of whole blocks" * is_blocks(model.cv)
        how = "by generalized cross-validation" if len(scores) == 1 else how
        return f"{_error(model, scores.mean(axis=0).min())}, {how}"
    if getattr(model, "cv_loss_", None) is not None:
        return _error(model, model.cv_loss_)
    return "not estimated" + "; leave out --lam to cross-validate" * hasattr(model, "grid")


def _at_vertices(predictor: Predictor) -> Floats:
    """A fit is extreme at its vertices. Those among the data count, if they are whole rows."""
    function = predictor.function
    if not isinstance(function, CPWL) or function.mesh.dim < len(predictor.columns.kinds):
        return np.empty(0)
    # Only the highest and the lowest matter, and the others would take long to locate.
    order = np.argsort(function.values)
    found = []
    for ranks in (order, order[::-1]):
        for part in np.array_split(ranks, len(ranks) // 1000 + 1):
            vertices = function.mesh.points[part]
            if len(inside := vertices[predictor.contains(vertices)]):
                found.append(inside[0])
                break
    return predictor.at(np.array(found)) if found else np.empty(0)


def _worst_rows(
    model: Any, rows: np.ndarray, X: np.ndarray, y: Floats, fitted: Floats
) -> list[str]:
    misses = np.nan_to_num(np.abs(y - fitted))
    worst = np.argsort(-misses)[:_WORST_ROWS]
    worst = worst[misses[worst] > _NEGLIGIBLE * np.ptp(y)] if np.ptp(y) else worst[:0]
    stands_out = len(worst) and misses.max() > _BLUNDER * _MEDIAN_TO_SIGMA * np.median(misses)
    lone = _lone_extremes(y)  # a supple fit follows them, and their residuals tell nothing
    shown = dict.fromkeys([*lone, *worst.tolist()])
    lines = [
        f"row {rows[k]} has {y[k]:z.6g}, where the fit is {fitted[k]:z.6g}{_place(X[k])}"
        for k in shown
    ]
    del lines[_WORST_ROWS:]
    if (stands_out or lone) and as_loss(model.loss).is_least_squares:
        lines.append("At least the first stands out. If it is a blunder, try --loss absolute.")
    return lines


def _place(row: np.void) -> str:
    """Where a row lies on a curve or a map, for files such as rasters that have no lines."""
    place = [row[name] for name in row.dtype.names or ()]
    if len(place) > 2 or not all(isinstance(value, float | np.datetime64) for value in place):
        return ""
    return f", at ({', '.join(map(_shown, place))})"


def _lone_extremes(y: Floats) -> list[int]:
    """The lowest and the highest row, if they are farther from the others than those are wide."""
    if len(y) < _FEW_ROWS:
        return []
    order = np.argsort(y)
    low, high = y[order[[1, -2]]]
    ends = order[[0, -1]].tolist() if high > low else []
    return [k for k in ends if max(low - y[k], y[k] - high) > high - low]
