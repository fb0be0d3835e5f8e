"""Small arrays whose size the compiler knows, so that it can keep them in registers."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from regimevol._types import Floats


def _on_heap(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def zeros(rows: int, squares: int, columns: Floats) -> Floats:
        return np.zeros((rows + squares * len(columns), len(columns)))

    return context.compile_internal(builder, zeros, signature, arguments)


def _local_zeros(_typing: Any, rows: Any, squares: Any, columns: Any) -> Any:
    if not isinstance(rows, types.IntegerLiteral) or not isinstance(squares, types.IntegerLiteral):
        return None
    kind = types.float64[:, ::1]
    if isinstance(columns, types.Array):
        return kind(rows, squares, columns), _on_heap
    width = columns.count
    height = rows.literal_value + squares.literal_value * width

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        def constants(*values: int) -> list[Any]:
            return [context.get_constant(types.intp, value) for value in values]

        emit: Any = cgutils
        data = emit.alloca_once(builder, context.get_data_type(types.float64), height * width)
        emit.memset(builder, data, *constants(8 * height * width), 0)
        array = context.make_array(kind)(context, builder)
        shape, strides = constants(height, width), constants(8 * width, 8)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None
        )
        return array._getvalue()

    return kind(rows, squares, columns), generate


# local_zeros(rows, squares, columns) has a column for each entry of the tuple `columns`, and
# `rows` rows followed by `squares` square blocks. It is on the stack: never return it.
# If `columns` is an array, its length is unknown to the compiler, and this is a plain array.
local_zeros = cast(
    Callable[[int, int, tuple[object, ...] | Floats], Floats],
    intrinsic(prefer_literal=True)(_local_zeros),
)
