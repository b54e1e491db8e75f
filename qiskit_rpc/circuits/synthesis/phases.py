"""Cancel the phases that relative-phase Toffoli gates leave on three or four qubits.

An RZ gate on a wire adds a phase in proportion to the value that the wire holds there, and costs
no CX. Where the values of the circuit are too few, the parity of some wires is computed as well.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from qiskit.quantum_info import Operator

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.circuits.synthesis.operations import Operation, Synthesis, controlled_x, flipped
from qiskit_rpc.circuits.synthesis.young import wires_of

#: The controls and the target of an X gate.
Move = tuple[tuple[int, ...], int]
#: What a move costs, by its number of controls.
CX_COUNTS = (0, 1, 3, 6)


def repair_phases(moves: list[Move], width: int) -> Synthesis:
    history, phase, parities = [tuple(range(2**width))], np.zeros(2**width), np.arange(1, 2**width)
    for move in moves:
        phase += _phases(move, width)[list(history[-1])]
        history.append(flipped(history[-1], *move))
    # Every parity of the wires, before each move and at the end, as ±1 on each input state.
    signs = 1.0 - 2 * (np.bitwise_count(np.array(history)[:, None] & parities[:, None]) & 1)
    signs = signs.reshape(-1, 2**width)
    cx_counts = 2 * (np.bitwise_count(parities).astype(int) - 1)
    chosen = _spanning(signs, np.tile(cx_counts, len(history)), phase)
    weights = np.linalg.lstsq(signs[chosen].T, phase - phase.mean())[0]
    angles = dict(zip(chosen, 2 * weights, strict=True))
    operations: list[Operation] = []
    for position in range(len(history)):
        for parity in parities.tolist():
            if abs(angle := angles.get(len(parities) * position + parity - 1, 0.0)) > 1e-12:
                *controls, target = wires_of(parity)
                compute = [controlled_x((control,), target) for control in controls]
                operations += [*compute, Operation("rz", (target,), float(angle)), *compute]
        if position < len(moves):
            operations += _gadget(moves[position])
    return Synthesis(history[-1], tuple(operations), -float(phase.mean()))


def _spanning(vectors: Array, costs: Array, wanted: Array) -> list[int]:
    """Independent vectors that span ``wanted`` but for its mean: the free ones, then greedily."""
    chosen: list[int] = []
    vectors, residual = vectors.copy(), wanted - wanted.mean()
    while residual @ residual > 1e-16:
        sizes = np.einsum("ij,ij->i", vectors, vectors)
        is_new = sizes > 1e-9
        gains = is_new * (vectors @ residual) ** 2 / np.maximum(sizes, 1e-9)
        useful = is_new & ((costs == 0) | (gains > 1e-18))
        cheapest = np.flatnonzero(useful & (costs == costs[useful].min()))
        # Near ties go to the earliest, so that rounding does not change the circuit.
        index = int(cheapest[np.argmax(gains[cheapest] >= gains[cheapest].max() - 1e-9)])
        chosen.append(index)
        direction = vectors[index] / math.sqrt(sizes[index])
        vectors -= np.outer(vectors @ direction, direction)
        residual = residual - (residual @ direction) * direction
    return chosen


@cache
def _gadget(move: Move) -> tuple[Operation, ...]:
    """The move up to phases, by Maslov's relative-phase Toffoli gates."""
    controls, target = move
    if len(controls) < 2:
        return (controlled_x(controls, target),)
    h = Operation("h", (target,))
    t, t_dagger = (Operation("rz", (target,), sign * math.pi / 4) for sign in (1, -1))
    first, second, *third = (controlled_x((control,), target) for control in controls)
    core = (t, second, t_dagger, first, t, second, t_dagger)
    if not third:
        return (h, *core, h)
    frame = (h, t, *third, t_dagger, h)
    return (*frame, first, *core, *frame)


@cache
def _phases(move: Move, width: int) -> Array:
    """The phase that a move's gadget gives each input state, in (-π, π]."""
    images = flipped(tuple(range(2**width)), *move)
    matrix = Operator(Synthesis(images, _gadget(move)).to_circuit()).data
    quarter_turns = np.rint(np.angle(matrix[images, range(2**width)]) / (math.pi / 2))
    return np.asarray((2 - (2 - quarter_turns) % 4) * math.pi / 2)
