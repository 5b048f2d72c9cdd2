"""The paper's Table I and Figure 5, on the combined-cycle power plant."""

from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import htvopt as ho
from experiments.paper_models import MODELS
from experiments.protocol import PAPER_LAMS, Split, read, split
from experiments.runner import arguments, print_table, remembered


def evaluate(name: str, parts: Split) -> dict[str, Any]:
    """Each candidate's errors in the units of y, and its complexity in standardised units."""
    variance, dim = parts.train.y.var(), parts.train.X.shape[1]
    standard = parts.standardised()
    candidates = []
    for predict, parameters in MODELS[name](standard.train):
        errors = {key: variance * p.mse(predict(p.X)) for key, p in standard._asdict().items()}
        htv, sparsity = ho.metrics.htv_estimate(predict, dim), ho.metrics.sparsity(predict, dim)
        candidates.append(errors | {"parameters": parameters, "htv": htv, "sparsity": sparsity})
    return {"candidates": candidates}


def draw_figure_5(runs: list[list[dict[str, float]]], path: Path) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    labels = {"validation": "validation MSE (MW²)", "sparsity": "sparsity (%)"}
    for ax, (key, label) in zip(axes, labels.items(), strict=True):
        values = np.array([[candidate[key] for candidate in run] for run in runs])
        mean = values.mean(axis=0)
        ax.plot(PAPER_LAMS, mean, "o-", color="#0072B2", label=f"mean of {len(runs)} splits")
        if len(runs) > 1:
            half = stats.t.ppf(0.975, len(runs) - 1) * stats.sem(values)
            band = {"color": "#0072B2", "alpha": 0.25, "label": "95% confidence band"}
            ax.fill_between(PAPER_LAMS, mean - half, mean + half, linewidth=0, **band)
        ax.set_xscale("symlog", linthresh=1e-4, linscale=0.5)
        ax.set(xlabel="λ", ylabel=label, xlim=(-2e-5, 0.13))
    axes[0].legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    options = arguments(__doc__, splits=30, slow_splits=3)
    data = read(options.data, "power_plant")
    runs = {}
    for name in MODELS:
        count = options.splits if name in ("LR", "DHTV") else options.slow_splits
        tasks = {
            f"table_1/{name}-{k}": partial(evaluate, name, split(data, k)) for k in range(count)
        }
        runs[name] = [remembered(options.results, *task)["candidates"] for task in tasks.items()]
    interpolant_htv = np.mean([run[0]["htv"] for run in runs["DHTV"]])

    rows = []
    for name in filter(runs.get, runs):
        chosen = [min(run, key=lambda candidate: candidate["validation"]) for run in runs[name]]
        mean = {key: np.mean([each[key] for each in chosen]) for key in chosen[0]}
        same_splits = np.mean([each["test"] for each in chosen[: options.slow_splits or None]])
        errors = (f"{error:.2f}" for error in (mean["train"], mean["test"], same_splits))
        size, htv = f"{mean['parameters']:,.0f}", f"{mean['htv'] / interpolant_htv:.2f}"
        rows.append((name, len(chosen), *errors, size, htv, f"{mean['sparsity']:.0f}%"))
    header = "model", "splits", "train MSE", "test MSE", f"on the first {options.slow_splits}"
    print_table((*header, "parameters", "HTV", "sparsity"), rows)
    draw_figure_5(runs["DHTV"], options.results / "figure_5.png")


if __name__ == "__main__":
    main()
