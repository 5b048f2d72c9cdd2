"""What every change to a surface must lower: its loss, its creases and the thinness of its mesh."""

from typing import NamedTuple, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.knots.surface import Surface

_ROUNDED = 0.15  # of a typical crease; below it |crease| is rounded, so that a crease can appear
_KNEE = 10.0  # standard errors of the mean of y, which is about the crease that noise makes
_NO_KNEE = 1e6  # typical creases, so far out that the term is the HTV


class Prior(NamedTuple):
    """How much is asked of a surface besides fitting, in units of the residuals' dispersion.

    Attributes:
        price: The cost of a parameter in the score; see `Objective.complexity`.
        shape: The cost of each e-fold loss of a triangle's roundness.
        shrinkage: What lam HTV is worth for each vertex. At 1, lam is that of a Laplace prior on
            the creases whose scale is estimated from them.
        sparsity: If not 0, it takes the place of `shrinkage`, as the cost of each e-fold growth of
            a crease. One sharp crease is then cheaper than two blunt ones, which the HTV is not.
        restraint: Twice the cost of a vertex that overshoots the predictions by their whole range.
    """

    price: float
    shape: float
    shrinkage: float = 0.0
    sparsity: float = 0.0
    restraint: float = 0.0


class Energy(NamedTuple):
    """The weights of the sum that a step must lower.

        loss + lam sum(size(creases)) - shape sum(log roundness)
             + restraint sum(overshoots^2) / 2 + sum(stiffness creases^2) / 2

    The size of a crease is its absolute value, which is rounded near 0 and grows only as a
    logarithm beyond the knee. The third term keeps triangles from collapsing, and decides where
    the data are indifferent. The fourth holds vertices in gaps, and the last flattens creases.
    """

    dispersion: float
    lam: float
    rounded: float
    knee: float
    shape: float
    restraint: float = 0.0
    stiffness: Floats | float = 0.0

    @classmethod
    def suited_to(cls, surface: Surface, dispersion: float, prior: Prior) -> Self:
        """The weights for a surface whose residuals have this dispersion."""
        shape, error = prior.shape * dispersion, np.sqrt(dispersion / surface.masses.sum())
        if prior.sparsity:
            knee = _KNEE * error
            return cls(dispersion, prior.sparsity * dispersion / knee, _ROUNDED * knee, knee, shape)
        edges = max(len(surface.creases), surface.size)
        crease = np.abs(surface.creases).sum() / edges + error * np.sqrt(surface.size)
        lam = prior.shrinkage * dispersion * surface.size / (edges * crease)
        restraint = prior.restraint * dispersion / (np.ptp(surface.predictions) + error) ** 2
        return cls(dispersion, lam, _ROUNDED * crease, _NO_KNEE * crease, shape, restraint)

    def __call__(self, surface: Surface) -> float:
        held = np.sum(self.stiffness * surface.creases**2)
        if self.restraint:
            held += self.restraint * np.sum(surface.overshoots**2)
        thinness = -np.log(surface.roundness).sum()
        return float(
            (surface.squares.sum() + held) / 2 + self.bends(surface) + self.shape * thinness
        )

    def bends(self, surface: Surface) -> float:
        """The second term."""
        sizes = np.hypot(surface.creases, self.rounded) - self.rounded
        return self.lam * self.knee * float(np.log1p(sizes / self.knee).sum())

    def crease_weights(self, surface: Surface) -> Floats:
        """The curvatures of the parabolas that touch the creases' terms from above."""
        sizes = np.hypot(surface.creases, self.rounded)
        return self.lam / (sizes * (1 + (sizes - self.rounded) / self.knee)) + self.stiffness
