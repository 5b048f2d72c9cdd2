"""Learn continuous piecewise-linear functions with Hessian total-variation regularisation.

    minimise over c:   sum_m w_m E((H c)_m, y_m) + lam ||L c||_1   subject to constraints

`Mesh` triangulates, `operators` makes H and L, `Problem` states and solves, `CPWL` is the fitted
function, and `HTVRegressor` does all four behind scikit-learn's interface.

>>> import numpy as np
>>> import htvopt as ho
>>> mesh = ho.Mesh.regular([0, 0], [1, 1], (5, 5))
>>> y = np.abs(mesh.points[:, 0] - 0.5)
>>> solution = ho.Problem(y, L=ho.operators.htv(mesh), lam=1e-4).solve()
>>> ho.CPWL(mesh, solution.c)([[0.1, 0.3]]).round(2)
array([0.4])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from htvopt._errors import (
    ConvergenceWarning,
    InfeasibleError,
    MeshTooLargeError,
    SolverError,
    UnboundedError,
)

if TYPE_CHECKING:
    from htvopt import constraints, losses, metrics, operators, penalties, plot, solvers
    from htvopt.estimators import HTVRegressor, HTVRegressorCV
    from htvopt.estimators.additive import HTVAdditiveClassifier, HTVAdditiveRegressor
    from htvopt.estimators.knots import FreeKnotRegressor
    from htvopt.function import CPWL
    from htvopt.geometry import Mesh, ProductGrid, hull_projection
    from htvopt.io import load
    from htvopt.problem import Problem, crosscheck
    from htvopt.solvers import Solution

__version__ = "0.2.0"

__all__ = [
    "CPWL",
    "ConvergenceWarning",
    "FreeKnotRegressor",
    "HTVAdditiveClassifier",
    "HTVAdditiveRegressor",
    "HTVRegressor",
    "HTVRegressorCV",
    "InfeasibleError",
    "Mesh",
    "MeshTooLargeError",
    "Problem",
    "ProductGrid",
    "Solution",
    "SolverError",
    "UnboundedError",
    "constraints",
    "crosscheck",
    "hull_projection",
    "load",
    "losses",
    "metrics",
    "operators",
    "penalties",
    "plot",
    "solvers",
]

# Names load on first use, so that `htvopt --help` does not wait for CVXPY or scikit-learn.
_HOME_OF = {
    "CPWL": "function",
    "FreeKnotRegressor": "estimators.knots",
    "HTVAdditiveClassifier": "estimators.additive",
    "HTVAdditiveRegressor": "estimators.additive",
    "HTVRegressor": "estimators",
    "HTVRegressorCV": "estimators",
    "Mesh": "geometry",
    "ProductGrid": "geometry",
    "Problem": "problem",
    "Solution": "solvers",
    "crosscheck": "problem",
    "hull_projection": "geometry",
    "load": "io",
}


def __getattr__(name: str) -> Any:
    if name in _HOME_OF:
        return getattr(import_module(f"htvopt.{_HOME_OF[name]}"), name)
    if name in __all__:
        return import_module(f"htvopt.{name}")
    raise AttributeError(f"module 'htvopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
