import pytest
from sklearn.utils.estimator_checks import estimator_checks_generator

import htvopt as ho

TOO_WIDE = "its data has more than 9 independent features, which passes the limit of a mesh"
EXPECTED_FAILURES = {
    "check_dtype_object": TOO_WIDE,
    "check_regressor_data_not_an_array": TOO_WIDE,
    "check_regressors_int": TOO_WIDE,
    "check_regressors_train": TOO_WIDE,
}
EXPECTED_FAILURES_OF_CV = EXPECTED_FAILURES | {
    "check_sample_weight_equivalence_on_dense_data": TOO_WIDE
}
CHECKS = [
    pytest.param(estimator, check, id=f"{type(estimator).__name__}-{check.func.__name__}")
    for model in (ho.HTVRegressor(), ho.HTVRegressorCV())
    for estimator, check in estimator_checks_generator(model)
]


@pytest.mark.parametrize(("estimator", "check"), CHECKS)
def test_scikit_learn_check(estimator, check):
    tuned = isinstance(estimator, ho.HTVRegressorCV)
    reason = (EXPECTED_FAILURES_OF_CV if tuned else EXPECTED_FAILURES).get(check.func.__name__)
    if reason is None:
        check(estimator)
    else:
        with pytest.raises(ho.MeshTooLargeError):
            check(estimator)
        pytest.xfail(reason)
