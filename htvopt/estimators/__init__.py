"""The scikit-learn face: scaling, duplicates, and the choice of grid, lam and metric."""

from htvopt.estimators.cross_validation import HTVRegressorCV
from htvopt.estimators.regressor import HTVRegressor

__all__ = ["HTVRegressor", "HTVRegressorCV"]
