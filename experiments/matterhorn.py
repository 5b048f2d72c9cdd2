"""The paper's Figure 4: the Matterhorn at several lam, from above and from the side."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LightSource
from matplotlib.tri import Triangulation

import htvopt as ho
from experiments.protocol import read
from experiments.runner import arguments, remembered

LAMS = (0.0, 0.01, 0.1, 1.0)


def main() -> None:
    options = arguments(__doc__)
    X, y = read(options.data, "matterhorn_samples")
    mesh = ho.Mesh(X)
    problem = ho.Problem(y, L=ho.operators.htv(mesh))
    fits = remembered(
        options.results, "figure_4", lambda: {"c": [s.c.tolist() for s in problem.path(LAMS)]}
    )
    figure = plt.figure(figsize=(13, 6), layout="constrained")
    sun = LightSource(azdeg=315, altdeg=40)
    for column, (lam, values) in enumerate(zip(LAMS, fits["c"], strict=True), start=1):
        f = ho.CPWL(mesh, values)
        slopes = f.gradient(X[mesh.simplices].mean(axis=1))
        normals = np.column_stack([-slopes, np.ones(len(slopes))])
        shade = normals @ sun.direction / np.linalg.norm(normals, axis=1)
        top = figure.add_subplot(2, len(LAMS), column, aspect="equal", xlabel="x", ylabel="y")
        top.tripcolor(
            Triangulation(X[:, 0], X[:, 1], triangles=mesh.simplices),
            facecolors=shade,
            cmap="gray",
            vmin=-0.4,
            vmax=1,
        )
        top.set_title(f"λ = {lam:g}: {len(f.pieces().volumes):,} pieces")
        side = figure.add_subplot(2, len(LAMS), len(LAMS) + column, projection="3d")
        surface = {
            "color": "0.85",
            "lightsource": LightSource(200, 25),
            "linewidth": 0,
            "antialiased": False,
        }
        side.plot_trisurf(*X.T, f.values, triangles=mesh.simplices, **surface)
        side.set(zlim=(0, 1), xticks=[], yticks=[], zticks=[0, 0.5, 1], zlabel="height")
        side.view_init(elev=18, azim=150)
        side.set_box_aspect((1.6, 1.6, 1), zoom=1.1)
    figure.savefig(options.results / "figure_4.png", dpi=100)


if __name__ == "__main__":
    main()
