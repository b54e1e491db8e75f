"""The compiled loops. Reach them through :func:`compiled.kernels`.

``digits[wire, lane]`` holds many trajectories side by side, so that inner loops vectorise.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy import uint64

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.native._shuffle import LANES, shuffle_gate


def _kernel(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(function, nogil=True, error_model="numpy")


@_kernel
def pack_tables(tables: Array, q: int) -> Array:
    """For ``q ≤ 4``, each output digit of each gate, indexed by ``first + 4 * second``."""
    packed = np.zeros((len(tables), 2, LANES), dtype=np.uint8)
    low, high = np.arange(q * q) % q, np.arange(q * q) // q
    for gate in range(len(tables)):
        for entry in range(q * q):
            image, slot = uint64(tables[gate, entry]), uint64(low[entry] + 4 * high[entry])
            packed[gate, 0, slot], packed[gate, 1, slot] = low[image], high[image]
    return packed


@_kernel
def apply_packed(digits: Array, pairs: Array, packed: Array) -> None:
    count = digits.shape[1]
    whole = count - count % LANES
    for gate in range(len(pairs)):
        first, second = digits[pairs[gate, 0]], digits[pairs[gate, 1]]
        low, high = packed[gate, 0], packed[gate, 1]
        for lane in range(0, whole, LANES):
            shuffle_gate(first, second, low, high, lane)
        for lane in range(whole, count):
            slot = first[lane] + 4 * second[lane]
            first[lane], second[lane] = low[slot], high[slot]


@_kernel
def apply_split(digits: Array, pairs: Array, split: Array, q: int) -> None:
    """For any ``q``. ``split[gate, input]`` holds the two output digits."""
    for gate in range(len(pairs)):
        first, second, table = digits[pairs[gate, 0]], digits[pairs[gate, 1]], split[gate]
        for lane in range(len(first)):
            entry = uint64(first[lane] + q * second[lane])
            first[lane], second[lane] = table[entry, 0], table[entry, 1]


@_kernel
def weighted_digits(digits: Array, strides: Array, out: Array) -> None:
    out[:] = 0
    for wire in range(len(digits)):
        row, stride = digits[wire], strides[wire]
        for lane in range(len(out)):
            out[lane] += row[lane] * stride


@_kernel
def gather(
    source: Array, target: Array, outer: Array, middle: Array, start: int, stop: int
) -> None:
    """``target[high, mid, low] = source[outer[high, low] + middle[mid]]``, for some (high, mid)."""
    width, count = outer.shape[1], len(middle)
    for high in range(start // count, (stop + count - 1) // count):
        offsets, written = outer[high], target[high * count * width :]
        first, last = max(start - high * count, 0), min(stop - high * count, count)
        if width == 1:
            block = source[offsets[0] :]
            for mid in range(uint64(first), uint64(last)):
                written[mid] = block[uint64(middle[mid])]
            continue
        for mid in range(first, last):
            block, row = source[middle[mid] :], written[mid * width :]
            for low in range(width):
                row[low] = block[uint64(offsets[low])]


@_kernel
def sum_over_pairs(
    digits: Array, wires: Array, weights: Array, matrix: Array, alone: bool
) -> Array:
    """For each of ``wires``, the sum of ``weight * matrix[digit, partner's digit]``.

    The partners fill the second half of the lanes. With ``alone``, a pair counts on a wire only
    if it agrees on all the other wires.
    """
    count = len(weights)
    differences = np.zeros(count, dtype=np.int32)
    if alone:
        for wire in range(len(digits)):
            ours, theirs = digits[wire, :count], digits[wire, count:]
            for lane in range(count):
                differences[lane] += ours[lane] != theirs[lane]
    lanes: Any = np.flatnonzero(differences <= 1)
    sums = np.zeros(len(wires), dtype=matrix.dtype)
    for index in range(len(wires)):
        ours, theirs = digits[wires[index], :count], digits[wires[index], count:]
        total = weights[0] * matrix[0, 0] * 0
        for lane in lanes:
            if differences[lane] <= (ours[lane] != theirs[lane]):
                total += weights[lane] * matrix[ours[lane], theirs[lane]]
        sums[index] = total
    return sums


@_kernel
def count_differences(digits: Array, wires: Array) -> Array:
    """For each of ``wires``, how many lanes differ from their partners in the second half."""
    count = digits.shape[1] // 2
    totals = np.zeros(len(wires), dtype=np.int64)
    for index in range(len(wires)):
        ours, theirs = digits[wires[index], :count], digits[wires[index], count:]
        total = 0
        for lane in range(count):
            total += ours[lane] != theirs[lane]
        totals[index] = total
    return totals


@_kernel
def commutator_norm(echoes: Array, origin: int, amplitudes: Array, b: Array) -> float:
    """The sum of ``|[A, b]|²`` over backgrounds.

    ``A`` sends background ``i``, with digit ``s`` on the origin, to the sum over ``r`` of
    ``amplitudes[i, s, r]`` times the configuration ``echoes[i, s, r]``. Terms that agree off the
    origin form one ``q × q`` block of ``A``, and ``b`` acts within blocks.
    """
    backgrounds, q, branches, wires = echoes.shape
    block, total = np.zeros((q, q), dtype=np.complex128), 0.0
    for background in range(backgrounds):
        ends = echoes[background].reshape(q * branches, wires)
        pending = amplitudes[background].flatten()
        for leader in range(len(pending)):
            if pending[leader] == 0:
                continue
            block[:] = 0
            for term in range(leader, len(pending)):
                wire = 0
                while wire < wires and (wire == origin or ends[term, wire] == ends[leader, wire]):
                    wire += 1
                if wire == wires:
                    row, column = ends[term, origin], term // branches
                    for other in range(q):
                        block[row, other] += pending[term] * b[column, other]
                        block[other, column] -= b[other, row] * pending[term]
                    pending[term] = 0
            for entry in block.flat:
                total += entry.real**2 + entry.imag**2
    return total


@_kernel
def apply_qubit_table(bits: Array, qubits: Array, table: Array) -> bool:
    """Permute the basis states of some qubits. If a state maps to -1, do nothing and say so."""
    images = np.zeros(bits.shape[1], dtype=np.int64)
    for position in range(len(qubits)):
        row = bits[qubits[position]]
        for lane in range(len(images)):
            images[lane] |= row[lane] << position
    for lane in range(len(images)):
        images[lane] = table[images[lane]]
        if images[lane] < 0:
            return False
    for position in range(len(qubits)):
        row = bits[qubits[position]]
        for lane in range(len(images)):
            row[lane] = images[lane] >> position & 1
    return True
