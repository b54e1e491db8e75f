"""Permute a state in few passes over memory.

A pass splits the wires into a middle block and the rest. All gates that are ready and stay within
one part, over however many layers, fuse into one table of indices for that part.
"""

from __future__ import annotations

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.native.compiled import kernels
from qiskit_rpc.native.threads import in_parallel
from qiskit_rpc.native.trajectories import Rules, all_configurations

#: The most entries of a table, unless the state is so large that it needs more.
_TABLE_ENTRIES = 2**16


class _Part(NamedTuple):
    wires: Array
    gates: Array
    #: The gates' wires, numbered within the part.
    pairs: Array


class _Pass(NamedTuple):
    outer: _Part
    middle: _Part


def permute(
    state: Array, q: int, wires: int, pairs: Array, tables: Array, threads: int | None
) -> Array:
    """The state after the gates, in a new array. At most one more array is held meanwhile."""
    source, spare = state, None
    for outer, middle in _schedule(q, wires, pairs.astype(np.int32).tobytes()):
        below = q ** int(middle.wires[0])
        offsets = _sources(q, outer, tables).reshape(-1, below), _sources(q, middle, tables)
        target = np.empty_like(state) if spare is None else spare
        gather = partial(kernels().gather, source, target, *offsets)
        in_parallel(gather, len(state) // below, len(state), threads)
        source, spare = target, None if source is state else source
    return source.copy() if source is state else source


def _sources(q: int, part: _Part, tables: Array) -> Array:
    """For each configuration of a part, its share of the index that it comes from."""
    digits = _configurations(q, len(part.wires)).copy()
    Rules.undoing(q, part.pairs, tables[part.gates]).apply(digits)
    offsets = np.empty(digits.shape[1], dtype=np.int64)
    kernels().weighted_digits(digits, q**part.wires, offsets)
    return offsets


_configurations = lru_cache(maxsize=16)(all_configurations)


@lru_cache(maxsize=256)
def _schedule(q: int, wires: int, packed_pairs: bytes) -> list[_Pass]:
    """Greedily, the split that takes the most gates, until none is left."""
    pairs = np.frombuffer(packed_pairs, dtype=np.int32).reshape(-1, 2)
    widest = wires // 2 + 1
    while q ** (widest + 1) <= min(_TABLE_ENTRIES, max(q**wires // 16, 1024)):
        widest += 1
    sizes = range(max(wires - widest, 1), min(widest, wires) + 1)
    splits = [range(low, low + size) for size in sizes for low in range(wires - size + 1)]
    pending, passes = dict(enumerate(pairs.tolist())), []
    while pending:
        block, taken = max(
            ((block, _ready(pending, block, wires)) for block in splits), key=lambda s: len(s[1])
        )
        in_block = np.isin(range(wires), block)
        passes.append(_Pass(*(_part(side, pairs, taken) for side in (~in_block, in_block))))
        for gate in taken:
            del pending[gate]
    return passes


def _ready(pending: dict[int, list[int]], block: range, wires: int) -> list[int]:
    taken, blocked = [], set()
    for gate, (first, second) in pending.items():
        if (first in block) != (second in block) or first in blocked or second in blocked:
            blocked |= {first, second}
            if len(blocked) == wires:
                break
        else:
            taken.append(gate)
    return taken


def _part(members: Array, pairs: Array, taken: list[int]) -> _Part:
    gates = np.compress(members[pairs[taken, 0]], taken)
    numbers = (np.cumsum(members) - 1).astype(np.int32)
    return _Part(np.flatnonzero(members), gates, numbers[pairs[gates]])
