"""Solvers as objects with options, and the base class for your own.

Every solver's vectors are judged by the same certificate, and come back as a `Solution`.
"""

from htvopt.solvers.choices import ADMM, CVXPY, FISTA, PDHG, InteriorPoint, Solver
from htvopt.solvers.solution import Solution

__all__ = ["ADMM", "CVXPY", "FISTA", "PDHG", "InteriorPoint", "Solution", "Solver"]
