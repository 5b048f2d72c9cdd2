"""The statement of a problem, its display, and the comparison of solvers on it."""

from htvopt.problem.comparison import crosscheck
from htvopt.problem.statement import Problem

__all__ = ["Problem", "crosscheck"]
