"""Many classical trajectories at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.memory import require_memory
from qiskit_rpc.model.brickwork import Brickwork, undone
from qiskit_rpc.model.geometry import Geometry
from qiskit_rpc.native.compiled import kernels
from qiskit_rpc.native.threads import in_parallel

#: Trajectories are evolved in blocks of this many, which keeps a long chain in the cache.
_BLOCK = 512


def evolve_configurations(circuit: Brickwork, array: ArrayLike) -> Array:
    """Run classical configurations through a permutation circuit.

    Args:
        circuit: A circuit of permutation gates.
        array: Digits from 0 to ``q - 1``, of shape ``(count, num_sites)`` or ``(num_sites,)``.

    Returns:
        The final configurations, with the shape and integer type of ``array``.
    """
    checks.instance("circuit", circuit, Brickwork, "a Brickwork, such as ensemble.sample(seed)")
    if not circuit.is_permutation:
        raise ValueError(f"circuit={circuit} does not permute basis states; use evolve_state")
    start = _configurations(array, circuit.q, circuit.num_sites)
    dtype = np.promote_types(start.dtype, np.min_scalar_type(-circuit.q))
    if start.dtype.kind != "b" and np.iinfo(start.dtype).max >= circuit.q - 1:
        dtype = start.dtype
    require_memory(start.size * dtype.itemsize, "the result", "pass fewer configurations at once")
    rows = start.reshape(-1, circuit.num_sites)
    final = np.empty(rows.shape, dtype)
    rules = Rules.of(circuit.q, Geometry.of(circuit).pairs, circuit.gates)

    def evolve_blocks(first: int, last: int) -> None:
        for block in range(first, last):
            lanes = slice(block * _BLOCK, (block + 1) * _BLOCK)
            digits = rows[lanes].astype(digit_type(circuit.q)).T.copy()
            rules.apply(digits)
            final[lanes] = digits.T

    in_parallel(evolve_blocks, -(-len(rows) // _BLOCK), len(rows) * len(circuit.gates), None)
    return final.reshape(start.shape)


def _configurations(array: ArrayLike, q: int, num_sites: int) -> Array:
    start = np.asarray(array)
    if start.dtype.kind not in "iub":
        raise TypeError(f"array must hold integers, got {start.dtype}; convert it with astype(int)")
    if start.ndim not in (1, 2) or start.shape[-1] != num_sites:
        raise ValueError(f"array has shape {start.shape}; pass one of shape (count, {num_sites})")
    if start.size and not 0 <= start.min() <= start.max() < q:
        raise ValueError(
            f"array holds digits from {start.min()} to {start.max()}; use 0 to {q - 1} for q={q}"
        )
    return start


@dataclass(frozen=True)
class Rules:
    """Permutation gates in the form that the kernels read."""

    q: int
    pairs: Array
    tables: Array

    @classmethod
    def of(cls, q: int, pairs: Array, tables: Array) -> Rules:
        if q <= 4:
            return cls(q, np.array(pairs), kernels().pack_tables(np.array(tables), q))
        return cls(
            q, np.array(pairs), np.stack([tables % q, tables // q], -1).astype(digit_type(q))
        )

    @classmethod
    def undoing(cls, q: int, pairs: Array, tables: Array) -> Rules:
        return cls.of(q, pairs[::-1], undone(tables))

    def apply(self, digits: Array, gates: slice = slice(None)) -> None:
        if self.q <= 4:
            kernels().apply_packed(digits, self.pairs[gates], self.tables[gates])
        else:
            kernels().apply_split(digits, self.pairs[gates], self.tables[gates], self.q)


def digit_type(q: int) -> np.dtype[Any]:
    return np.min_scalar_type(q - 1)


def all_configurations(q: int, wires: int) -> Array:
    """Every configuration, one to a lane, in the order of their indices."""
    digits = np.empty((wires, q**wires), dtype=digit_type(q))
    for wire in range(wires):
        digits[wire].reshape(-1, q, q**wire)[:] = np.arange(q)[:, None]
    return digits


def backgrounds(
    q: int, wires: int, origin: int, samples: int | None, block: int, rng: np.random.Generator
) -> Iterator[tuple[Array, float]]:
    """Blocks of configurations of all wires but ``origin``, and the weight of each one.

    They are random, or all that there are if ``samples`` is ``None``.
    """
    if samples is None:
        every = np.insert(all_configurations(q, wires - 1), origin, 0, axis=0)
        for start in range(0, every.shape[1], block):
            yield every[:, start : start + block].copy(), 1 / every.shape[1]
    else:
        for start in range(0, samples, block):
            shape = wires, min(block, samples - start)
            yield rng.integers(q, size=shape, dtype=digit_type(q)), 1 / samples
