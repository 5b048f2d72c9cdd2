"""Pictures of meshes, fits and solves, on matplotlib.

Each function draws on `ax`, or on a new figure if `ax` is None, and returns the Axes. None shows
or saves the figure. Keys sit to the right of the Axes, so make your own figures with
`layout="compressed"` or "constrained". Labels that you pass are plain text: "$" is a dollar sign.
"""

from htvopt.plot.additive import terms
from htvopt.plot.certificates import convergence, dual
from htvopt.plot.selection import path, validation_curve
from htvopt.plot.structure import creases, pieces
from htvopt.plot.triangulation import mesh
from htvopt.plot.values import fit

__all__ = [
    "convergence",
    "creases",
    "dual",
    "fit",
    "mesh",
    "path",
    "pieces",
    "terms",
    "validation_curve",
]
