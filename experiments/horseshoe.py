"""Ramsay's horseshoe: the default fit's error against the truth, with and without the domain."""

import matplotlib.pyplot as plt
import numpy as np

import htvopt as ho
from experiments.runner import arguments, print_table


def main() -> None:
    options = arguments(__doc__)
    shore, samples, truth = (
        np.loadtxt(options.data / f"horseshoe_{part}.csv", delimiter=",", skiprows=1)
        for part in ("boundary", "samples", "truth")
    )
    draws = [samples[samples[:, 0] == draw, 1:] for draw in np.unique(samples[:, 0])]
    figure, axes = plt.subplots(1, 2, figsize=(12, 3), layout="constrained")
    rows = []
    for ax, (name, domain) in zip(
        axes, {"convex hull": None, "domain": shore}.items(), strict=True
    ):
        models = [ho.HTVRegressorCV(domain=domain).fit(draw[:, :2], draw[:, 2]) for draw in draws]
        errors = [np.sqrt(np.mean((m.predict(truth[:, :2]) - truth[:, 2]) ** 2)) for m in models]
        rows.append([name, *(f"{error:.4f}" for error in (*errors, np.mean(errors)))])
        f = models[0].function_
        ax.tricontourf(*f.mesh.points.T, f.mesh.simplices, f.values, np.linspace(-4.5, 4.5, 19))
        ax.plot(*shore.T, color="black")
        ax.set(title=f"fitted on the {name}", aspect="equal")
    print_table(["RMS error", *(f"draw {k + 1}" for k in range(len(draws))), "mean"], rows)
    figure.savefig(options.results / "horseshoe.png", dpi=100)


if __name__ == "__main__":
    main()
