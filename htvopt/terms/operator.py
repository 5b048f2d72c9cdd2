"""A forward map that is known only by its products, such as a SciPy or PyLops `LinearOperator`."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from htvopt._arrays import EPSILON, Floats, Sparse, row_norms
from htvopt.terms.rows import Rows, largest_eigenvalue

_PROBES = 3  # random vectors, for the adjoint and for the size of a row
# Of |H c| |v| / sqrt(rows), the usual size of v . H c. Double precision does 1e-15, single 1e-7.
_MISMATCH = 1e-10
_ROUNDING = 4 * EPSILON  # of a product by a fast transform, which errs alike in every entry


class OperatorRows(Rows):
    """Every row and column is taken to be like the typical one, as none can be looked at."""

    has_entries = False
    operator: Any = None  # the user's own

    def __init__(
        self,
        shape: tuple[int, int],
        forward: Callable[[Floats], Floats],
        adjoint: Callable[[Floats], Floats],
    ) -> None:
        self.shape, self.is_identity = shape, False
        self._forward, self._adjoint = forward, adjoint

    @classmethod
    def checked(cls, H: Any) -> Self:
        rows = cls(
            (int(H.shape[0]), int(H.shape[1])),
            partial(_product, H, "matvec", H.shape[0]),
            partial(_product, H, "rmatvec", H.shape[1]),
        )
        rows.operator = H
        rng, worst = np.random.default_rng(0), 0.0
        for _ in range(_PROBES):
            c, v = rng.normal(size=rows.shape[1]), rng.normal(size=len(rows))
            image, back = rows(c), rows.transposed(v)
            if not (np.isfinite(image).all() and np.isfinite(back).all()):
                raise ValueError("the LinearOperator H gives NaN or infinity for a finite vector.")
            usual = max(np.linalg.norm(image), np.linalg.norm(back)) or 1.0
            worst = max(worst, abs(v @ image - c @ back) / usual)
        if worst > _MISMATCH:
            raise ValueError(
                f"the adjoint of the LinearOperator H does not match: v . H.matvec(c) and "
                f"c . H.rmatvec(v) differ by {worst:.1e} of their size. rmatvec must be the exact "
                "transpose, also at the edges of an image, and both must use double precision."
            )
        return rows

    @property
    def A(self) -> Sparse:
        raise ValueError(needs_entries("this"))

    def __call__(self, c: Floats, fine: Floats | None = None) -> Floats:
        return self._forward(c if fine is None else c + fine)

    def raw(self, c: Floats) -> Floats:
        return self._forward(c)

    def noise(self, c: Floats) -> Floats:
        return _ROUNDING * self.sizes * np.sqrt(np.mean(c**2))

    def transposed(self, v: Floats) -> Floats:
        return self._adjoint(v)

    def beside(self, Z: Sparse) -> "OperatorRows":
        shape = len(self), self.shape[1] + Z.shape[1]
        return OperatorRows(shape, partial(_forward_with, self, Z), partial(_adjoint_with, self, Z))

    def matching_units(self, Z: Sparse) -> Floats:
        """A first-order method is quickest if no column is longer than the operator's norm."""
        return row_norms(Z.T.tocsr()) / self._norm

    def column_squares(self, weights: Floats) -> Floats:
        return np.full(self.shape[1], np.sum(weights * self.norms**2) / self.shape[1])

    def majorant(self, weights: Floats) -> Floats:
        return np.full(self.shape[1], weights.max() * self._norm**2)

    @cached_property
    def sums(self) -> Floats:
        return self(np.ones(self.shape[1]))

    @cached_property
    def sizes(self) -> Floats:
        return np.maximum(np.abs(self.sums), self.norms)

    @cached_property
    def norms(self) -> Floats:
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, self.shape[1]))
        return np.full(len(self), np.sqrt(np.mean([self(each) ** 2 for each in probes])) or 1.0)

    @cached_property
    def column_sizes(self) -> Floats:
        return np.full(self.shape[1], self._norm)

    @cached_property
    def _norm(self) -> float:
        return largest_eigenvalue(lambda c: self.transposed(self(c)), self.shape[1]) ** 0.5 or 1.0


def needs_entries(request: str) -> str:
    return f"{request} needs the entries of H, which a LinearOperator does not give"


def _product(H: Any, method: str, size: int, x: Floats) -> Floats:
    """Copies both ways, since an operator may work in place or reuse its result."""
    try:
        product = np.reshape(getattr(H, method)(x.copy()), size)
    except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
        raise ValueError(
            f"the LinearOperator H needs a {method} that takes {len(x)} numbers and "
            f"gives {size}: {error}"
        ) from error
    if np.iscomplexobj(product):
        raise ValueError(
            "the LinearOperator H must be real; put the real and the imaginary parts of its "
            "result, and of y, one after the other."
        )
    return np.array(product, dtype=float)


def _forward_with(H: Rows, Z: Sparse, x: Floats) -> Floats:
    return H(x[: H.shape[1]]) + Z @ x[H.shape[1] :]


def _adjoint_with(H: Rows, Z: Sparse, v: Floats) -> Floats:
    return np.append(H.transposed(v), Z.T @ v)
