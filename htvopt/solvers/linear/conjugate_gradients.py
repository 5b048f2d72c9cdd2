"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952).

SciPy's stop on the plain residual, which rows of very different stiffness make meaningless.
"""

from collections.abc import Callable

import numpy as np

from htvopt._arrays import Floats


def conjugate_gradients(
    times: Callable[[Floats], Floats],
    b: Floats,
    precondition: Callable[[Floats], Floats],
    accuracy: float,
    most_steps: int,
) -> Floats:
    """The x with times(x) = b, until the preconditioned residual has fallen by `accuracy`."""
    x, residual, direction = np.zeros(len(b)), b, precondition(b)
    size = first = residual @ direction
    for _ in range(most_steps):
        image = times(direction)
        if not (curvature := direction @ image) > 0:
            break
        x += size / curvature * direction
        residual = residual - size / curvature * image
        descent = precondition(residual)
        before, size = size, residual @ descent
        if not size > accuracy**2 * first:
            break
        direction = descent + size / before * direction
    return x
