"""All 24 permutations of two qubits, each with the fewest CX gates, and then the fewest X."""

from __future__ import annotations

import heapq
from functools import cache

from qiskit_rpc.circuits.synthesis.operations import Operation, Synthesis, controlled_x, flipped

_MOVES = (((), 0), ((), 1), ((0,), 1), ((1,), 0))


def optimal(table: tuple[int, ...]) -> Synthesis:
    return _shortest_circuits()[table]


@cache
def _shortest_circuits() -> dict[tuple[int, ...], Synthesis]:
    found: dict[tuple[int, ...], Synthesis] = {}
    queue: list[tuple[int, int, tuple[int, ...], tuple[Operation, ...]]] = [
        (0, 0, (0, 1, 2, 3), ())
    ]
    while queue:
        cx_count, length, table, operations = heapq.heappop(queue)
        if table not in found:
            found[table] = Synthesis(table, operations)
            for move in _MOVES:
                longer = (*operations, controlled_x(*move))
                cost = cx_count + len(move[0])
                heapq.heappush(queue, (cost, length + 1, flipped(table, *move), longer))
    return found
