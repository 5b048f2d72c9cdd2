import io

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import htvopt as ho
from htvopt.problem.parallel import run_folds


@pytest.fixture
def failing_lams(monkeypatch):
    """A set to fill with the lams at which every solver finds nothing."""
    failing, path = set(), ho.Problem.path

    def fragile(self, lams, *args, **options):
        if failing & set(lams):
            raise ho.SolverError("no point was found")
        return path(self, lams, *args, **options)

    monkeypatch.setattr(ho.Problem, "path", fragile)
    return failing


def test_a_lam_that_fails_is_left_out(ridge, failing_lams):
    X, y, _ = ridge
    whole = ho.HTVRegressorCV([0.001, 0.01, 0.1, 1.0], cv=2).fit(X, y)
    failing_lams.add(0.001)
    model = ho.HTVRegressorCV([0.001, 0.01, 0.1, 1.0], cv=2).fit(X, y)
    assert model.lams_.tolist() == [0.01, 0.1, 1.0]
    assert_allclose(model.cv_scores_, whole.cv_scores_[:, 1:], rtol=0.02)


def test_it_is_an_error_if_every_lam_fails(ridge, failing_lams):
    failing_lams.update([0.1, 1.0])
    with pytest.raises(ho.SolverError, match="no lam"):
        ho.HTVRegressorCV([0.1, 1.0], cv=2).fit(*ridge[:2])


def test_counts_that_are_mostly_zero_are_fitted():
    rng = np.random.default_rng(2)
    X = rng.random((60, 2))
    rate = 20 * np.exp(-20 * ((X - 0.3) ** 2).sum(axis=1))
    model = ho.HTVRegressorCV(loss="poisson").fit(X, rng.poisson(rate))
    assert model.score(X, rate) > 0.8


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_back_ends_give_the_same_scores(ridge, backend):
    X, y, _ = ridge
    alone = ho.HTVRegressorCV([0.01, 0.1], cv=2).fit(X, y)
    with joblib.parallel_config(backend=backend):
        shared = ho.HTVRegressorCV([0.01, 0.1], cv=2, n_jobs=2).fit(X, y)
    assert_allclose(shared.cv_scores_, alone.cv_scores_)


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_names_its_pass_and_needs_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    assert run_folds("powers", pow, [(2, 3), (3, 2)], None, progress=True) == [8, 9]
    assert ("powers" in stream.getvalue()) if terminal else not stream.getvalue()
