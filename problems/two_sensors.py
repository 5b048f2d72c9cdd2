"""Combine two kinds of observation, each with its own forward map and loss.

    minimise  ||y - H c||^2 / 2 + w ||z - K c||_1 + lam ||L c||_1

The y are the noisy slopes of `slopes`. The z are ten heights, which fix the level. One of them is
far off, so they get the absolute loss.
"""

from dataclasses import replace

import numpy as np

import htvopt as ho
from problems import slopes
from problems._case import Case
from problems._surfaces import hill_and_hollow


def build(size: int = 400, seed: int = 0) -> Case[ho.Problem]:
    """`size` slopes, about three for each vertex."""
    case = slopes.build(size, seed)
    spots = np.random.default_rng([seed, 1]).random((10, 2))
    heights = hill_and_hollow(spots)
    heights[0] += 5.0
    K = ho.operators.sample(case.mesh, spots)
    problem = case.problem.replace(constraints=[]).observe(heights, K, ho.losses.Absolute())
    return replace(case, problem=problem)
