"""Apply general unitaries to states, fused into blocks of a few wires."""

from __future__ import annotations

import numpy as np

from qiskit_rpc.basics.checks import Array

#: Up to this size a block costs little more than the pass over memory that it needs anyway.
_BLOCK_STATES = 32


def rotate(states: Array, q: int, wires: int, pairs: Array, matrices: Array) -> Array:
    """The states along the last axis after the gates, in a new array."""
    source, spare = states, None
    for low, matrix in _blocks(q, wires, pairs, matrices):
        target = np.empty_like(states) if spare is None else spare
        if low == wires - 1:
            _apply_across_the_ends(matrix, q, source.reshape(-1, q, q ** (wires - 2), q), target)
        else:
            _apply(matrix, q**low, source, target)
        source, spare = target, None if source is states else source
    return source.copy() if source is states else source


def _apply(matrix: Array, below: int, source: Array, target: Array) -> None:
    if len(matrix) * below <= 2 * _BLOCK_STATES or below == 1:
        wide = np.kron(matrix, np.eye(below))
        np.matmul(source.reshape(-1, len(wide)), wide.T, out=target.reshape(-1, len(wide)))
    else:
        shape = (-1, len(matrix), below)
        np.matmul(matrix, source.reshape(shape), out=target.reshape(shape))


def _apply_across_the_ends(matrix: Array, q: int, source: Array, target: Array) -> None:
    """The gate of a ring whose first site is the last wire, a slab at a time."""
    gate, out = matrix.reshape(q, q, q, q), target.reshape(source.shape)
    for start in range(0, source.shape[2], 4096):
        slab = slice(start, start + 4096)
        out[:, :, slab] = np.tensordot(source[:, :, slab], gate, ([3, 1], [2, 3])).transpose(
            0, 3, 1, 2
        )


def _blocks(q: int, wires: int, pairs: Array, matrices: Array) -> list[tuple[int, Array]]:
    """Each block's lowest wire and matrix. The gate that closes a ring stays alone."""
    span = 2
    while q ** (span + 1) <= _BLOCK_STATES and span < wires:
        span += 1
    pending, blocks = dict(enumerate(pairs.tolist())), []
    while pending:
        oldest, (first, second) = next(iter(pending.items()))
        if second < first or span == 2:
            blocks.append((first, matrices[oldest]))
            del pending[oldest]
            continue
        lows = range(max(second + 1 - span, 0), min(first, wires - span) + 1)
        low, taken = max(
            ((low, _within(pending, range(low, low + span))) for low in lows),
            key=lambda option: len(option[1]),
        )
        fused = np.eye(q**span, dtype=complex)
        for gate in taken:
            below = q ** (pending.pop(gate)[0] - low + span)
            fused = (matrices[gate] @ fused.reshape(-1, q * q, below)).reshape(fused.shape)
        blocks.append((low, fused))
    return blocks


def _within(pending: dict[int, list[int]], window: range) -> list[int]:
    """The gates inside a window that wait for no gate outside it."""
    taken, free = [], set(window)
    for gate, (first, second) in pending.items():
        if first < second and first in free and second in free:
            taken.append(gate)
        else:
            free -= {first, second}
            if len(free) < 2:
                break
    return taken
