"""One gate on 16 trajectories at once, for ``q ≤ 4``.

Such a gate's table fits a 16-byte register, and processors look up 16 entries of it in one
shuffle. Numba does not find that in a loop, so it is written here as portable LLVM code.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16


@intrinsic
def shuffle_gate(typing: Any, first: Any, second: Any, low: Any, high: Any, lane: Any) -> Any:
    """From ``lane`` on, ``first, second = low[i], high[i]`` with ``i = first + 4 * second``."""
    vector = ir.VectorType(ir.IntType(8), LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(position: int, offset: Any) -> Any:
            array = context.make_array(signature.args[position])
            data = array(context, builder, arguments[position]).data
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        digits = [address(position, arguments[4]) for position in (0, 1)]
        ours, theirs = (builder.load(place, align=1) for place in digits)
        entries = builder.add(ours, builder.shl(theirs, vector([2] * LANES)))
        entries = builder.and_(entries, vector([LANES - 1] * LANES))
        tables = [builder.load(address(n, ir.IntType(32)(0)), align=1) for n in (2, 3)]
        for place, table in zip(digits, tables, strict=True):
            found = vector(ir.Undefined)
            for index in map(ir.IntType(32), range(LANES)):
                entry = builder.extract_element(table, builder.extract_element(entries, index))
                found = builder.insert_element(found, entry, index)
            builder.store(found, place, align=1)

    return types.void(first, second, low, high, types.intp), generate
