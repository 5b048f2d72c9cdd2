"""Sums of small HTV terms, for tables of any width."""

from htvopt.estimators.additive.classifier import HTVAdditiveClassifier
from htvopt.estimators.additive.regressor import HTVAdditiveRegressor

__all__ = ["HTVAdditiveClassifier", "HTVAdditiveRegressor"]
