"""Read a CVXPY expression of the predictions as one function for each row, or say why it is not.

The reading goes from the result back to the variable. It asks each expression for the entry that
each row needs, so a transpose or a stack only changes positions. The loss is elementwise if every
row ends up at its own prediction.
"""

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Indices, Mask
from htvopt.losses import Loss
from htvopt.terms.elementwise import atoms
from htvopt.terms.elementwise.functions import Function, Identity, Maximum, constant, masked

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

# The keys are the names of CVXPY's classes, which it does not export.
_ELEMENTWISE: dict[str, Callable[..., Function]] = {
    "AddExpression": lambda *terms: reduce(operator.add, terms),
    "NegExpression": operator.neg,
    "abs": atoms.absolute,
    "maximum": lambda *terms: reduce(Maximum, terms),
    "minimum": lambda *terms: reduce(atoms.minimum, terms),
    "exp": atoms.exp,
    "xexp": atoms.xexp,
    "logistic": atoms.logistic,
    "log": atoms.log,
    "log1p": atoms.log1p,
    "entr": atoms.entr,
    "rel_entr": atoms.rel_entr,
    "kl_div": atoms.kl_div,
}
# Atoms that reduce an axis: what is done to each entry, and what then joins two of them.
_REDUCING: dict[str, tuple[Callable[..., Function], Callable[..., Function]]] = {
    "Sum": (lambda a: a, operator.add),
    "max": (lambda a: a, Maximum),
    "min": (lambda a: a, atoms.minimum),
    "log_sum_exp": (lambda a: a, atoms.logaddexp),
    "norm1": (atoms.absolute, operator.add),
    "norm_inf": (atoms.absolute, Maximum),
    "Pnorm": (lambda a: a, atoms.hypot),
    "quad_over_lin": (lambda a: atoms.power(a, 2), operator.add),
}
_REARRANGING = (
    *("Promote", "broadcast_to", "reshape", "transpose", "index", "special_index"),
    *("Vstack", "Hstack", "Concatenate", "nonneg_wrap", "nonpos_wrap"),
)
_MOST_FORMULAS = 16  # among the rows; each is evaluated for all of them


class NotElementwiseError(Exception):
    """Its text completes the sentence "The loss ..."."""


def trace(loss: Loss, y: Floats, origin: Floats | float = 0.0) -> Function:
    """The function p -> loss(p + origin, y)."""
    p = cp.Variable(len(y))
    expression = loss.expression(p, y)
    if any(variable is not p for variable in expression.variables()):
        raise NotElementwiseError("has variables of its own")
    if expression.parameters():
        raise NotElementwiseError("has parameters of its own")
    if expression.shape != y.shape:
        raise NotElementwiseError("is one number for all the observations")
    return _Reader(Identity() + origin, np.ones(len(y), dtype=bool))(expression, np.arange(len(y)))


class _Reader:
    """Reads for the rows that are `asked`. A position counts entries in NumPy's order."""

    def __init__(self, prediction: Function, asked: Mask) -> None:
        self._prediction, self._asked = prediction, asked

    def __call__(self, expression: "cp.Expression", at: Indices) -> Function:
        if not expression.variables():
            return constant(_constants(expression, at))
        if isinstance(expression, cp.Variable):
            if (at != np.arange(len(at)))[self._asked].any():
                raise NotElementwiseError("couples the observations")
            return self._prediction
        name, arguments = type(expression).__name__.removesuffix("Approx"), expression.args
        if name in _REARRANGING:
            return self._rearranged(expression, at)
        if name in _REDUCING:
            return self._reduced(name, expression, at)
        if name == "MulExpression":
            summands = self._matrix_products(arguments[0], arguments[1], at)
            return reduce(operator.add, summands, constant(0.0))
        if name not in (*_ELEMENTWISE, "multiply", "DivExpression", "huber", "Power", "power"):
            raise NotElementwiseError(f"uses {name}, which is not known to be elementwise")
        places = [np.broadcast_to(_positions(a), expression.shape).ravel()[at] for a in arguments]
        if name in ("multiply", "DivExpression"):
            k = 1 if arguments[0].variables() else 0
            factor = _constants(arguments[k], places[k])
            other = self(arguments[1 - k], places[1 - k])
            return other * (factor if name == "multiply" else 1 / factor)
        inner = list(map(self, arguments, places))
        if name == "huber":
            return atoms.huber(inner[0], float(expression.M.value))
        if name.lower() == "power":
            facts = arguments[0].is_concave(), arguments[0].is_nonneg()
            return atoms.power(inner[0], float(expression.p.value), *facts)
        return _ELEMENTWISE[name](*inner)

    def _for(self, rows: Mask, expression: "cp.Expression", at: Indices) -> Function:
        """The function in these rows, and 0 in the others."""
        rows = rows & self._asked
        if np.array_equal(rows, self._asked) and rows.all():
            return self(expression, at)
        at = np.where(rows, at, at[np.argmax(rows)])
        return masked(_Reader(self._prediction, rows)(expression, at), rows)

    def _rearranged(self, expression: "cp.Expression", at: Indices) -> Function:
        arguments = expression.args
        starts = np.cumsum([0, *(each.size for each in arguments)])
        numbered = [start + _positions(a) for start, a in zip(starts, arguments, strict=False)]
        source = np.ravel(expression.numeric(numbered)).astype(np.intp)[at]
        owner = np.searchsorted(starts, source, side="right") - 1
        owners = np.unique(owner[self._asked])
        if len(owners) > _MOST_FORMULAS:
            raise NotElementwiseError(f"is joined from more than {_MOST_FORMULAS} formulas")
        parts = (self._for(owner == k, arguments[k], source - starts[k]) for k in owners)
        return reduce(operator.add, parts)

    def _reduced(self, name: str, expression: "cp.Expression", at: Indices) -> Function:
        (first, join), (argument, *divisor) = _REDUCING[name], expression.args
        axis = getattr(expression, "axis", None)
        axes = np.arange(argument.ndim) if axis is None else np.atleast_1d(axis)
        lines = np.moveaxis(_positions(argument), axes, np.arange(len(axes)))
        entries = [first(self(argument, line[at])) for line in lines.reshape(-1, expression.size)]
        if (name == "Pnorm" and expression.p != 2) or any(each.variables() for each in divisor):
            raise NotElementwiseError(f"uses a {name} that is not known to be elementwise")
        joined = reduce(join, entries)
        if name == "Pnorm" and len(entries) == 1:
            return atoms.absolute(joined)
        return joined * (1 / np.asarray(divisor[0].value).item()) if divisor else joined

    def _matrix_products(
        self, left: "cp.Expression", right: "cp.Expression", at: Indices
    ) -> Iterator[Function]:
        """The summands of an entry of a product with a constant matrix, one for each non-zero."""
        if max(left.ndim, right.ndim) > 2:
            raise NotElementwiseError("uses a product of arrays with more than two axes")
        inner = left.shape[-1]
        i, j = np.divmod(at, right.size // inner)
        if right.variables():
            other, matrix = right, sparse.csr_array(left.value.reshape(-1, inner))[i]
            position = lambda k: k * (right.size // inner) + j  # noqa: E731
        else:
            other, matrix = left, sparse.csr_array(right.value.reshape(inner, -1).T)[j]
            position = lambda k: i * inner + k  # noqa: E731
        matrix.eliminate_zeros()
        counts = np.diff(matrix.indptr) * self._asked
        for rank in range(counts.max()):
            entry = np.minimum(matrix.indptr[:-1] + rank, matrix.nnz - 1)
            summand = self._for(rank < counts, other, position(matrix.indices[entry]))
            yield summand * matrix.data[entry]


def _positions(expression: "cp.Expression") -> Indices:
    return np.arange(expression.size).reshape(expression.shape)


def _constants(expression: "cp.Expression", at: Indices) -> Any:
    """One for each row, or a number if they are all the same."""
    value = expression.value
    values = np.ravel(value.toarray() if sparse.issparse(value) else value)[at].astype(float)
    return float(values[0]) if (values == values[0]).all() else values
