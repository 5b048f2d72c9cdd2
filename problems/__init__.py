"""A catalogue of named problems, for tests, benchmarks and lessons. None needs a download.

Each module states one problem and has `build(size, seed=0)`, which returns a `Case`. `size` is
the number of observations, and the mesh grows with it. The default sizes solve in seconds, and
each `lam` is chosen for the default size.

    python -m problems              list them
    python -m problems tomography   state, solve and cross-check one
"""

from types import ModuleType

from problems import (
    classification,
    coarse_grid,
    convex,
    counts,
    hull_projection,
    interpolation,
    monotone,
    outliers,
    quantile,
    slopes,
    terrain,
    tomography,
    trend_filtering,
)
from problems._case import Case

__all__ = ["CATALOGUE", "Case"]

CATALOGUE: dict[str, ModuleType] = {
    "terrain": terrain,
    "outliers": outliers,
    "quantile": quantile,
    "coarse_grid": coarse_grid,
    "tomography": tomography,
    "slopes": slopes,
    "monotone": monotone,
    "convex": convex,
    "classification": classification,
    "counts": counts,
    "interpolation": interpolation,
    "trend_filtering": trend_filtering,
    "hull_projection": hull_projection,
}
