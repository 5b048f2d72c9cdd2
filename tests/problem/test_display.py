"""A problem prints as the mathematics that was stated."""

import re

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from htvopt import constraints, losses


def test_text_of_plain_denoising(problem):
    text = str(problem)
    for part in ("lam ||L c||_1", "(y - p)^2 / 2", "lam = 0.1", "identity", "40 x 25", "fista"):
        assert part in text
    assert "subject to" not in text
    assert "w_m" not in text


def test_text_names_every_term_and_constraint(mesh, problem):
    stated = [constraints.bounds(0, 2), constraints.monotone(mesh, 1, increasing=False)]
    problem = problem.replace(constraints=stated)
    text = str(problem.observe([1], np.ones((1, 25)), losses.Huber(0.25), [2]))
    for part in ("w2_m E2((H2 c)_m", "delta=0.25", "0 <= c <= 2", "df/dx1 <= 0", "1 x 25"):
        assert part in text
    assert "fista" not in text


@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        (losses.Squared(), "(y - p)^2"),
        (losses.Absolute(), "|y - p|"),
        (losses.Huber(0.25), "{huber}_{0.25}"),
        (losses.Quantile(0.25), r"\max(0.25 (y - p), 0.75 (p - y))"),
        (losses.EpsilonInsensitive(0.25), "|y - p| - 0.25"),
        (losses.Hinge(), r"\max(1 - y p, 0)"),
        (losses.Logistic(), "e^{-y p}"),
        (losses.Poisson(), "e^p - y p"),
        (losses.Custom(lambda p, y: (y - p) ** 4), "Custom"),
    ],
)
def test_latex_holds_the_formula_and_parses(mesh, problem, loss, formula):
    stated = [constraints.convex(mesh), constraints.lipschitz(mesh, 2)]
    latex = problem.replace(y=np.ones(25), loss=loss, constraints=stated)._repr_latex_()
    assert formula in latex
    first, *rows, last = latex.splitlines()
    assert (first, last) == (r"$$\begin{aligned}", r"\end{aligned}$$")
    for row in rows:  # Matplotlib's parser lacks alignment and a few synonyms
        plain = re.sub(r"\\(le|ge)\b", r"\\\1q", row.removesuffix("\\\\").replace("&", ""))
        assert MathTextParser("path").parse(f"${plain.replace('tfrac', 'frac')}$").width > 0
