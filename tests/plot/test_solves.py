"""Pictures of paths, validation, convergence and duals."""

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from problems import trend_filtering

PAIR = ho.Problem([0.0, 4.0], L=[[-1, 1]], lam=1)


def legend_of(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_path_is_sorted_by_lam_and_keeps_zero():
    solutions = PAIR.path([5, 0, 1])
    ax = ho.plot.path(solutions, L=PAIR.L)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 4], [1, 2], [5, 0]], atol=1e-5)
    assert (ax.get_xscale(), ax.get_xlim()[0]) == ("symlog", 0)
    values = [line.get_ydata() for line in ho.plot.path(solutions).lines]
    np.testing.assert_allclose(values, [[0, 1, 2], [4, 3, 2]], atol=1e-5)


def test_long_path_says_that_it_is_a_selection():
    ax = ho.plot.path(trend_filtering.build(400).problem.path([0.01, 0.1]))
    assert (len(ax.lines), ax.get_ylabel()) == (300, "entries of c (300 of 400)")


def test_validation_curve_shows_the_folds_their_mean_and_the_choice():
    case = trend_filtering.build(80)
    model = ho.HTVRegressorCV(lams=[10, 1e-4, 0.03], cv=3).fit(case.X, case.problem.y)
    *folds, mean, chosen = ho.plot.validation_curve(model).lines
    lams, losses = mean.get_data()
    assert (len(folds), lams.tolist()) == (3, [1e-4, 0.03, 10])
    np.testing.assert_allclose(losses, np.mean([fold.get_ydata() for fold in folds], axis=0))
    assert chosen.get_xdata()[0] == model.lam_ == lams[losses.argmin()]


def test_convergence_draws_each_history():
    problem = trend_filtering.build().problem
    solutions = [problem.solve(name) for name in ("fista", "interior_point", "clarabel")]
    labels = [r"$\nonsense{$", "b", "c"]
    ax = ho.plot.convergence(solutions, against="seconds", labels=labels)
    assert legend_of(ax) == labels
    for line, solution in zip(ax.lines, solutions, strict=True):
        np.testing.assert_array_equal(line.get_xdata(), solution.history.seconds)
        np.testing.assert_array_equal(line.get_ydata(), solution.history.gap)


def test_second_convergence_call_adds_a_line_of_another_colour():
    ax = ho.plot.convergence(PAIR.solve("fista"))
    ho.plot.convergence(PAIR.solve("interior_point"), ax)
    assert legend_of(ax) == ["fista", "interior_point"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert ax.lines[0].get_ydata().min() > 0


def test_dual_counts_the_rows_at_each_edge():
    problem = ho.Problem([0, 0, 9, 9, 0], L=np.diff(np.eye(5), axis=0), lam=1)
    ax = ho.plot.dual(problem.solve("interior_point"))
    assert legend_of(ax) == ["at +lam: 1", "inside: 2", "at -lam: 1", "±lam = ±1"]
    assert [line.get_ydata()[0] for line in ax.lines[:2]] == [-1, 1]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: ho.plot.path([]), "one or more results"),
        (lambda: ho.plot.path(PAIR.path([1]), L=[[1, 2, 3]]), "each of the 2 entries"),
        (lambda: ho.plot.dual(PAIR), "must be a Solution"),
        (lambda: ho.plot.validation_curve(ho.HTVRegressorCV()), "fitted HTVRegressorCV"),
        (lambda: ho.plot.convergence(PAIR.solve(), against="time"), "'iteration' or 'seconds'"),
        (lambda: ho.plot.convergence(PAIR.solve(), labels=["a", "b"]), "each of 1 solutions"),
    ],
)
def test_bad_input_is_refused(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


def test_convergence_needs_a_gap():
    solution = PAIR.replace(loss=ho.losses.Custom(lambda p, y: cp.norm(p - y))).solve()
    with pytest.raises(ValueError, match="no duality gap"):
        ho.plot.convergence(solution)


def test_a_report_is_drawn_as_brackets_around_the_optimum():
    y = np.random.default_rng(0).normal(size=60)
    problem = ho.Problem(y, np.diff(np.eye(60), 2, axis=0), lam=30)
    report = ho.crosscheck(problem, ["fista", "interior_point", "clarabel"], max_iter=40)
    ax = ho.plot.convergence(report)
    ends = {line.get_label(): line.get_ydata() for line in ax.lines}
    optimum, fista = report.runs[1].objective, report.runs[0]
    expected = np.array([fista.lower_bound, fista.objective]) / optimum - 1
    assert ends["fista (stopped short)"] == pytest.approx(expected, abs=1e-6)
    assert -1e-6 < ends["CLARABEL"][0] <= 0 <= ends["CLARABEL"][1] < 1e-6
