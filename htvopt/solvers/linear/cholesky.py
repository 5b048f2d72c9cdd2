"""What every factorisation of A' D A offers."""

from abc import ABC, abstractmethod

import numpy as np

from htvopt._arrays import Floats


class Cholesky(ABC):
    cost: float
    """That of one factorisation, in products with an entry of a sparse matrix."""

    @abstractmethod
    def factor(self, D: Floats, shift: float) -> bool:
        """Factor A' D A, its diagonal times 1 + shift, and say if that is positive definite."""

    @abstractmethod
    def solve(self, b: Floats) -> Floats:
        """(A' D A)^-1 b."""

    def gram(self, B: Floats) -> Floats:
        """B' (A' D A)^-1 B."""
        return np.array([self.solve(column) for column in B.T]) @ B
