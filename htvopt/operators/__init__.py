"""Sparse matrices: the regulariser L of a mesh, a line, an image or a graph, and forward maps H.

Each acts on the vector c of values at the vertices, and is a `scipy.sparse.csr_array`.
"""

from htvopt.operators.differences import difference, grid_difference, incidence
from htvopt.operators.integrals import box_average, line_integral
from htvopt.operators.pointwise import derivative, gradient, sample
from htvopt.operators.regulariser import htv
from htvopt.operators.stacking import stack

__all__ = [
    "box_average",
    "derivative",
    "difference",
    "gradient",
    "grid_difference",
    "htv",
    "incidence",
    "line_integral",
    "sample",
    "stack",
]
