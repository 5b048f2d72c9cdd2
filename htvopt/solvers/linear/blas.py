"""SciPy's matrix product, for compiled loops that work on parts of one flat array."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

# Code that calls a symbol can be kept on disk, and code that holds an address cannot.
_DGEMM = "htvopt_dgemm"
binding.add_symbol(_DGEMM, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


@intrinsic
def multiply_blocks(
    typing_context: Any, shape: Any, alpha: Any, A: Any, B: Any, beta: Any, C: Any
) -> Any:
    """C = alpha A B' + beta C, for the `shape` (rows of A, rows of B, columns of both).

    Each matrix lies in a flat array by columns, and is given as (array, offset, column stride).
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fields(index: int) -> list[tuple[Any, Any]]:
            values = cgutils.unpack_tuple(builder, arguments[index])
            return list(zip(values, signature.args[index], strict=True))

        def by_reference(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        def size(field: tuple[Any, Any]) -> Any:
            return by_reference(context.cast(builder, *field, types.intc))

        def matrix(index: int) -> list[Any]:
            (array, kind), offset, stride = fields(index)
            data = context.make_array(kind)(context, builder, array).data
            return [builder.gep(data, [context.cast(builder, *offset, types.intp)]), size(stride)]

        pointers = [by_reference(ir.IntType(8)(letter)) for letter in b"NT"]
        pointers += [*map(size, fields(0)), by_reference(arguments[1]), *matrix(2), *matrix(3)]
        pointers += [by_reference(arguments[4]), *matrix(5)]
        form = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
        builder.call(cgutils.get_or_insert_function(builder.module, form, _DGEMM), pointers)
        return context.get_dummy_value()

    return types.void(shape, types.float64, A, B, types.float64, C), emit
