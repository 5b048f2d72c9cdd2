"""The scikit-learn face: scaling, duplicates, and the choice of grid, lam and metric."""

from htvopt.estimators.regressor import HTVRegressor
from htvopt.estimators.regressor_cv import HTVRegressorCV

__all__ = ["HTVRegressor", "HTVRegressorCV"]
