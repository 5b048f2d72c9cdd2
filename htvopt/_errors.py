"""The exceptions and warnings that callers may want to catch by name."""


class MeshTooLargeError(ValueError):
    """The triangulation would have more simplices than `max_simplices`, or d is above 9."""


class TriangulationError(ValueError):
    """The points are too close together, beside their extent, for double precision."""


class InfeasibleError(ValueError):
    """No vector of vertex values satisfies all the constraints."""


class UnboundedError(ValueError):
    """The objective has no minimiser: it keeps falling as the vertex values grow."""


class SolverError(RuntimeError):
    """A solver stopped without any point to return."""


class ConvergenceWarning(UserWarning):
    """A solve ended before its tolerance was met."""
