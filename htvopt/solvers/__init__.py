"""Arrays in, `Solution` out: FISTA, an interior-point method, and any solver of CVXPY."""

from htvopt.solvers.solution import Solution

__all__ = ["Solution"]
