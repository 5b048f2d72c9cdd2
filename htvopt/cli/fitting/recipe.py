"""From flags to an estimator. A flag that the chosen kind of model has no use for is refused."""

from argparse import Namespace
from typing import Any

import htvopt as ho
from htvopt.cli import inputs
from htvopt.cli.fitting.training import Training
from htvopt.estimators.data.target import as_loss
from htvopt.geometry.domain import as_domain

_AS_NAMED = (
    *("lam", "loss", "grid", "cv", "metric", "interactions", "solver", "tol", "max_simplices"),
    *("tension", "bounds", "domain", "extrapolate"),
)
_DIRECTIONS = {"increasing": 1, "decreasing": -1}


class Recipe:
    """What the flags ask for, checked before any table is read.

    Only what the user set is passed on, so that the defaults are the estimators' own.
    """

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        given = {name: value for name, value in vars(arguments).items() if value is not None}
        self._parameters = parameters = {name: given[name] for name in _AS_NAMED if name in given}
        self.is_additive = given.get("additive", False)
        self._kind, chosen_by = self._choose(given)
        accepted = self._kind().get_params()
        for flag in filter(given.__contains__, [*parameters, *_DIRECTIONS]):
            if ("monotonic_cst" if flag in _DIRECTIONS else flag) not in accepted:
                raise ValueError(f"--{flag.replace('_', '-')} does not apply {chosen_by}.")
        if "progress" in accepted:
            parameters["progress"] = not arguments.quiet
        if "domain" in parameters:
            parameters["domain"] = as_domain(parameters["domain"])
        self.loss = as_loss(parameters.get("loss", "squared"))

    def build(self, data: Training) -> Any:
        kind, parameters = self._kind, dict(self._parameters)
        if signs := self._signs(data):
            parameters["monotonic_cst"] = [signs.get(k, 0) for k in range(len(data.features))]
        if isinstance(factors := parameters.get("metric"), list) and len(factors) != len(
            data.features
        ):
            raise ValueError(
                f"--metric needs a factor for each of the features ({', '.join(data.features)}), "
                f"but lists {len(factors)}."
            )
        if str(parameters.get("cv")).startswith("blocks:"):
            columns = inputs.listed_columns(data.table, parameters["cv"].partition(":")[2], "--cv")
            places = (self._feature(data, column, "--cv") for column in columns)
            parameters["cv"] = f"blocks:{','.join(data.features[k] for k in places)}"
        if data.y.dtype == object:
            kind = ho.HTVAdditiveClassifier
        folds = parameters.get("cv", 5)
        if kind is ho.HTVRegressorCV and isinstance(folds, int) and len(data.y) < folds:
            raise ValueError(
                f"Cross-validation needs at least {folds} complete rows, but {data.table.label} "
                f"has {len(data.y)}. Pass --lam, with the standard metric."
            )
        return kind(**parameters)

    def _choose(self, given: dict[str, Any]) -> tuple[Any, str]:
        """The class, and the words for what chose it. Its own parameters are set."""
        parameters = self._parameters
        if "vertices" in given:
            if self.is_additive:
                raise ValueError("--vertices and --additive are different models; choose one.")
            if given["vertices"] != "auto":
                parameters["n_vertices"] = given["vertices"]
            return ho.FreeKnotRegressor, "with --vertices"
        if parameters.get("loss") == "logistic":
            if not self.is_additive:
                raise ValueError("--loss logistic fits classes, which needs fit --additive.")
            del parameters["loss"]
            return ho.HTVAdditiveClassifier, "with --additive"
        if self.is_additive:
            return ho.HTVAdditiveRegressor, "with --additive"
        searches = "lam" not in given or "cv" in given or given.get("metric") == "learned"
        if not searches:
            return ho.HTVRegressor, "without --additive"
        if "lam" in parameters:
            parameters["lams"] = [parameters.pop("lam")]
        return ho.HTVRegressorCV, "without --additive"

    def _signs(self, data: Training) -> dict[int, int]:
        """The direction of each feature that has one."""
        signs: dict[int, int] = {}
        for flag, sign in _DIRECTIONS.items():
            for listing in getattr(self._arguments, flag) or []:
                for column in inputs.listed_columns(data.table, listing, f"--{flag}"):
                    if signs.setdefault(self._feature(data, column, f"--{flag}"), sign) != sign:
                        name = data.table.names[column]
                        raise ValueError(f"--increasing and --decreasing both name {name!r}.")
        return signs

    @staticmethod
    def _feature(data: Training, column: int, flag: str) -> int:
        """The place of one of the table's columns among the features."""
        if column not in data.origin.feature_columns:
            raise ValueError(f"{flag} names {data.table.names[column]!r}, which is not a feature.")
        return data.origin.feature_columns.index(column)
