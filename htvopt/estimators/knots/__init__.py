"""The search for a small mesh whose edges follow the creases of the data, in d = 1 and 2.

`statement` takes rows and returns a mesh, with the convex problem for its values. Below it,
`objective` reweights the rows for a loss and scores a fit. In d = 1, `line` drives `polyline`
and `segments`. In d = 2, `plane` drives `sizing`, `corners`, `fusion` and `guide`. They take the
steps of `descent`: `moves` and `edits` of a `surface`, which lower its `energy`.
"""

from htvopt.estimators.knots.regressor import FreeKnotRegressor

__all__ = ["FreeKnotRegressor"]
