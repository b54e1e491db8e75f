"""Passes over a state vector."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import uint64

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.jit import kernel
from qiskit_rpc.native.kernels.simd import LANES, deinterleave, interleave, load, splat, store


@kernel
def gather(source: Array, target: Array, offsets: Any, phases: Any, start: int, stop: int) -> None:
    """``target[high, mid, low] = source[outer[high, low] + middle[mid]]``, for some (high, mid).

    Unless ``phases`` is ``None``, it has factors that are indexed like the two offsets.
    """
    outer, middle = offsets
    width, count = outer.shape[1], len(middle)
    for high in range(start // count, (stop + count - 1) // count):
        places, written = outer[high], target[high * count * width :]
        first, last = max(start - high * count, 0), min(stop - high * count, count)
        if width == 1:
            block = source[places[0] :]
            for mid in range(uint64(first), uint64(last)):
                value = block[uint64(middle[mid])]
                written[mid] = (
                    value if phases is None else value * (phases[0][high, 0] * phases[1][mid])
                )
            continue
        for mid in range(first, last):
            block, row = source[middle[mid] :], written[mid * width :]
            if phases is None:
                for low in range(width):
                    row[low] = block[uint64(places[low])]
            else:
                factor, factors = phases[1][mid], phases[0][high]
                for low in range(width):
                    row[low] = block[uint64(places[low])] * (factor * factors[low])


@kernel
def undoing_phases(angles: Array, out: Array) -> None:
    """``exp(-i angles)``, by a series that vectorises, for a quarter of each angle."""
    for index in range(len(angles)):
        x = (2 * np.pi * np.rint(angles[index] / (2 * np.pi)) - angles[index]) / 4
        sine = cosine = 1.0
        for order in range(16, 0, -2):
            sine = 1 - sine * (x * x) * (1 / (order * (order + 1)))
            cosine = 1 - cosine * (x * x) * (1 / (order * (order - 1)))
        half = complex(cosine * cosine - (x * sine) ** 2, 2 * x * sine * cosine)
        out[index] = half * half


@kernel
def rotate_tiles(
    source: Array, target: Array, tiling: Any, matrices: Array, start: int, stop: int
) -> None:
    """Apply gates to some tiles of a complex vector, which is given as pairs of floats.

    A tile has one row for each configuration of the gates' wires, and one lane for each of a few
    configurations of the others. It is copied to the cache, where each row is a vector of real
    parts and one of imaginary parts. ``matrices[gate, row, column]`` is such a pair too.
    """
    rows, low, high, gates, bases, offsets = tiling
    lanes, size = LANES // source.itemsize, offsets.shape[1]
    buffer = np.empty((2 * len(rows) + 2 * size + 1) * lanes, source.dtype)
    # A vector that straddles two cache lines takes twice as long to load.
    tile = buffer[-np.int64(buffer.ctypes.data) % LANES // source.itemsize :]
    spare, places = 2 * lanes * len(rows), np.empty(lanes, np.int64)
    for number in range(start, stop):
        for lane in range(lanes):
            rest = min(number * lanes + lane, len(low) * len(high) - 1)
            places[lane] = low[rest % len(low)] + high[rest // len(low)]
        is_run = places[-1] - places[0] == 2 * (lanes - 1) and places[-1] != places[-2]
        for row in range(len(rows)):
            at = 2 * lanes * row
            if is_run:
                first = places[0] + rows[row]
                real, imaginary = deinterleave(load(source, first), load(source, first + lanes))
                store(tile, at, real)
                store(tile, at + lanes, imaginary)
                continue
            for lane in range(lanes):
                place = uint64(places[lane] + rows[row])
                tile[uint64(at + lane)] = source[place]
                tile[uint64(at + lanes + lane)] = source[place + uint64(1)]
        for step in range(len(gates)):
            if size == 4:
                _apply_to_four(tile, lanes, matrices[gates[step]], bases[step], offsets[step])
            else:
                _apply(tile, lanes, matrices[gates[step]], bases[step], offsets[step], spare)
        for row in range(len(rows)):
            at = 2 * lanes * row
            if is_run:
                former, latter = interleave(load(tile, at), load(tile, at + lanes))
                store(target, places[0] + rows[row], former)
                store(target, places[0] + rows[row] + lanes, latter)
                continue
            for lane in range(lanes):
                place = uint64(places[lane] + rows[row])
                target[place] = tile[uint64(at + lane)]
                target[place + uint64(1)] = tile[uint64(at + lanes + lane)]


@kernel
def _plus_product(total: Any, real: Any, imaginary: Any, x: Any) -> Any:
    a, b = splat(real), splat(imaginary)
    return total[0] + a * x[0] - b * x[1], total[1] + a * x[1] + b * x[0]


@kernel
def _apply_to_four(tile: Array, lanes: int, m: Array, bases: Array, offsets: Array) -> None:
    """The whole group of four rows fits in registers."""
    o0, o1, o2, o3 = offsets[0], offsets[1], offsets[2], offsets[3]
    for base in bases:
        x0 = load(tile, base + o0), load(tile, base + o0 + lanes)
        x1 = load(tile, base + o1), load(tile, base + o1 + lanes)
        x2 = load(tile, base + o2), load(tile, base + o2 + lanes)
        x3 = load(tile, base + o3), load(tile, base + o3 + lanes)
        for row in range(4):
            a, b = splat(m[8 * row]), splat(m[8 * row + 1])
            total = a * x0[0] - b * x0[1], a * x0[1] + b * x0[0]
            total = _plus_product(total, m[8 * row + 2], m[8 * row + 3], x1)
            total = _plus_product(total, m[8 * row + 4], m[8 * row + 5], x2)
            total = _plus_product(total, m[8 * row + 6], m[8 * row + 7], x3)
            place = base + (o0, o1, o2, o3)[row]
            store(tile, place, total[0])
            store(tile, place + lanes, total[1])


@kernel
def _apply(tile: Array, lanes: int, m: Array, bases: Array, offsets: Array, spare: int) -> None:
    """Four rows of the product at a time, or three if that leaves fewer over."""
    size, zero = len(offsets), splat(m[0] - m[0])
    for base in bases:
        for column in range(size):
            store(tile, spare + 2 * lanes * column, load(tile, base + offsets[column]))
            store(
                tile, spare + 2 * lanes * column + lanes, load(tile, base + offsets[column] + lanes)
            )
        step = 3 if size % 3 == 0 and size % 4 else 4
        for first in range(0, size, step):
            row = min(first, size - step)
            t0 = t1 = t2 = t3 = zero, zero
            for column in range(size):
                x = (
                    load(tile, spare + 2 * lanes * column),
                    load(tile, spare + 2 * lanes * column + lanes),
                )
                i, down, one = uint64(2 * (row * size + column)), uint64(2 * size), uint64(1)
                t0 = _plus_product(t0, m[i], m[i + one], x)
                t1 = _plus_product(t1, m[i + down], m[i + down + one], x)
                i += down + down
                t2 = _plus_product(t2, m[i], m[i + one], x)
                if step == 4:
                    t3 = _plus_product(t3, m[i + down], m[i + down + one], x)
            _put(tile, base + offsets[row], lanes, t0)
            _put(tile, base + offsets[row + 1], lanes, t1)
            _put(tile, base + offsets[row + 2], lanes, t2)
            if step == 4:
                _put(tile, base + offsets[row + 3], lanes, t3)


@kernel
def _put(tile: Array, place: int, lanes: int, value: Any) -> None:
    store(tile, place, value[0])
    store(tile, place + lanes, value[1])
