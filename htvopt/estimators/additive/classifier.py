"""Classification by a sum of curves and surfaces."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin

from htvopt._arrays import Floats
from htvopt._messages import Message, Setting
from htvopt.estimators.additive.base import AdditiveEstimator
from htvopt.losses import Logistic
from htvopt.prediction.predictor import predictor_of


class HTVAdditiveClassifier(ClassifierMixin, AdditiveEstimator):
    """`HTVAdditiveRegressor` with the logistic loss: the sum is the log-odds of `classes_[1]`.

    With more than two classes there is one sum for each against the rest, and their probabilities
    are scaled to add up to 1. Each of `terms_` then gives a column for each class, and `problem_`
    and `solution_` are lists. The arguments are the regressor's, without `loss`; `monotonic_cst`
    is for two classes only.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> X = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    >>> model = ho.HTVAdditiveClassifier().fit(X, np.where(abs(X[:, 0]) < 0.5, "in", "out"))
    >>> model.predict([[0.1, 0.0, 0.0], [-0.9, 0.0, 0.0]]).tolist()
    ['in', 'out']
    """

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose the terms and solve. `groups` goes to the splitter, such as `GroupKFold`."""
        with self._fitting():
            rows = self._read(X, y, sample_weight, categories=True, missing=True, labels=True)
            count = len(self.classes_)
            if count < 2:
                raise ValueError(Message(Setting("y"), " holds only one class; two are needed."))
            if count > 2 and self._monotonic_signs().any():
                fault = f" is for two classes, but there are {count}."
                raise ValueError(Message(Setting("monotonic_cst"), fault))
            codes = range(count) if count > 2 else [1]
            targets = [np.where(rows.y == code, 1.0, -1.0) for code in codes]
            self._fit_sums(rows, targets, Logistic(), groups)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log-odds of `classes_[1]`, or of each of more than two classes against the rest."""
        points = self._points(X)
        return predictor_of(self).scores(points)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probability of each of `classes_` (columns) at each row of X."""
        return predictor_of(self).probabilities(self._table(X))
