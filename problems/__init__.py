"""A catalogue of named problems, for tests, benchmarks and lessons. None needs a download.

Each module states one problem and has `build(size, seed=0)`, which returns a `Case`. `size` is
the number of observations, and the mesh grows with it. The default sizes solve in seconds, and
each `lam` is chosen for the default size.

    python -m problems              list them
    python -m problems tomography   state, solve and cross-check one
"""

from types import ModuleType

from problems import (
    budget,
    classification,
    coarse_grid,
    convex,
    counts,
    deblurring,
    domain,
    gentle_slopes,
    graph,
    group_lasso,
    hull_projection,
    interpolation,
    intervals,
    monotone,
    one_sided,
    outliers,
    plateaus,
    quantile,
    slopes,
    sparse,
    survey_biases,
    tension,
    terrain,
    tomography,
    trend_filtering,
    two_sensors,
    waiting_times,
    worst_case,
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
    "tension": tension,
    "plateaus": plateaus,
    "sparse": sparse,
    "worst_case": worst_case,
    "budget": budget,
    "intervals": intervals,
    "waiting_times": waiting_times,
    "one_sided": one_sided,
    "two_sensors": two_sensors,
    "domain": domain,
    "gentle_slopes": gentle_slopes,
    "graph": graph,
    "group_lasso": group_lasso,
    "survey_biases": survey_biases,
    "deblurring": deblurring,
    "hull_projection": hull_projection,
}
