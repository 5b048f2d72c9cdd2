"""The figure that the flags of `htvopt plot` ask for."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from htvopt import plot, storage
from htvopt.cli import inputs, messages, values
from htvopt.cli.matching import Matching
from htvopt.function import CPWL
from htvopt.io.tables import TableError
from htvopt.io.tables.names import find_name
from htvopt.prediction.predictor import Predictor


def draw(arguments: Namespace) -> Figure:
    model, origin = inputs.read_predictor(arguments)
    kind = _kind(arguments, is_additive=not isinstance(model.function, CPWL))
    figure = Figure(figsize=(7.2, 5.2), layout="constrained")
    if kind == "terms":
        names = inputs.feature_names(model, origin)
        target = None if origin is None else origin.target
        plot.terms(_estimator(arguments), labels=names, target=target, figure=figure)
        return figure
    ax = figure.add_subplot(projection="3d" if kind == "surface" else None)
    if kind == "validation":
        if not hasattr(estimator := _estimator(arguments), "cv_scores_"):
            raise ValueError(
                "The model has no validation curve; fit it without --lam and --vertices."
            )
        plot.validation_curve(estimator, ax)
        return figure

    names = inputs.feature_names(model, origin)
    labels = [names[feature] for feature in model.support]
    options: dict[str, Any] = {"value_label": "prediction" if origin is None else origin.target}
    if model.columns.names is None:
        options["labels"] = labels
    if arguments.data is not None:
        options["X"], options["y"] = _data(arguments, model, origin)
    if kind in ("pieces", "creases"):
        if len(labels) > 2:
            raise ValueError(f"--kind {kind} needs 1 or 2 features; the model has {len(labels)}.")
        getattr(plot, kind)(model, ax, **options)
    else:
        along = _free_axes(arguments.along, labels)
        if kind == "surface" and len(along) < 2:
            raise ValueError("--kind surface needs two features that vary.")
        plot.fit(model, ax, surface=kind == "surface", along=along, **options)
    return figure


def _kind(arguments: Namespace, is_additive: bool) -> str:
    """The kind of picture, once the other flags are seen to go with it."""
    kind = arguments.kind or ("terms" if is_additive else "fit")
    if is_additive and kind != "terms":
        raise ValueError(f"The model is a sum of terms, so it has --kind terms, and no {kind}.")
    if kind == "terms" and not is_additive:
        raise ValueError("--kind terms needs a model that was fitted with --additive.")
    if arguments.along is not None and kind not in ("fit", "surface"):
        raise ValueError(f"--along does not apply to --kind {kind}.")
    if arguments.data is not None and kind in ("validation", "terms"):
        raise ValueError(f"--data does not apply to --kind {kind}.")
    about_data = [name for name in ("target", "features") if getattr(arguments, name) is not None]
    about_data += inputs.reading_flags(arguments).keys() - {"max_bytes"}
    if about_data and arguments.data is None:
        raise ValueError(f"--{about_data[0].replace('_', '-')} needs a table, given with --data.")
    return kind


def _estimator(arguments: Namespace) -> Any:
    return storage.read_model(arguments.model, arguments.max_bytes or storage.MAX_BYTES)[0]


def _data(
    arguments: Namespace, model: Predictor, origin: storage.Origin | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The complete rows of --data, and their targets if it has any."""
    table = inputs.read_table(arguments)
    matching = Matching(table, arguments, model, origin)
    target = [] if arguments.target is None else [table.column(arguments.target)]
    if not target and origin is not None:
        with suppress(TableError):
            target = [table.named_column(origin.target)]
    others = [column for column in table.numeric_columns if column not in matching.columns]
    is_as_fitted = origin is not None and len(table.names) == origin.n_columns
    if not target and is_as_fitted and not table.has_names and len(others) == 1:
        target = others
    if not target:
        messages.say(
            "note", "the rows are drawn at their predictions; name a column with --target."
        )
    parts = [(X, chunk.values[usable, -1]) for chunk, usable, X in matching.chunks(*target)]
    X, y = map(np.concatenate, zip(*parts, strict=True))
    if not (known := ~np.isnan(y)).any():
        raise ValueError(f"Every row of {table.label} has a missing value.")
    return X[known], y[known] if target else None


def _free_axes(listing: str | None, labels: list[str]) -> list[int]:
    if listing is None:
        return [0, 1][: len(labels)]
    names = [listing] if listing in labels else values.split_list(listing)
    axes = [find_name(name, labels, "feature", "The model") for name in names]
    if len(axes) > 2 or len(set(axes)) < len(axes):
        raise ValueError(f"--along takes one feature or two different ones, not {listing!r}.")
    return axes
