"""The lattice of set partitions, which labels the states that permutations leave invariant."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache

import numpy as np

from qiskit_rpc.basics.checks import Array, read_only

#: The block of each replica, with blocks numbered in order of first appearance.
Pattern = tuple[int, ...]


@cache
def patterns(replicas: int) -> tuple[Pattern, ...]:
    """All set partitions, from one block to singletons."""
    if replicas == 0:
        return ((),)
    return tuple(
        (*head, block) for head in patterns(replicas - 1) for block in range(len(set(head)) + 1)
    )


#: Among four replicas, the places of the two partitions that pair each ``U`` with a ``U*``.
PAIRED, CROSSED = patterns(4).index((0, 0, 1, 1)), patterns(4).index((0, 1, 1, 0))


def canonical(labels: tuple[int, ...] | list[int]) -> Pattern:
    first_seen: dict[int, int] = {}
    return tuple(first_seen.setdefault(label, len(first_seen)) for label in labels)


def join_size(first: Pattern, second: Pattern) -> int:
    """The number of blocks in the finest partition that both refine."""
    merged = list(first)
    for replica, block in enumerate(second):
        old, new = merged[replica], merged[second.index(block)]
        if old != new:
            merged = [new if label == old else label for label in merged]
    return len(set(merged))


@cache
def mobius_matrix(replicas: int) -> Array:
    """``μ[τ, π]``: the state whose indices are equal exactly as in ``τ`` is ``Σ μ[τ, π] |π⟩``."""
    every = patterns(replicas)
    matrix = np.zeros((len(every), len(every)), dtype=np.int64)
    for row, fine in enumerate(every):
        for merging in patterns(len(set(fine))):
            column = every.index(tuple(merging[block] for block in fine))
            matrix[row, column] = math.prod(
                (-1) ** (size - 1) * math.factorial(size - 1) for size in Counter(merging).values()
            )
    return read_only(matrix)


def pair_overlaps(
    first: Array, first_replicas: tuple[int, int], second: Array, second_replicas: tuple[int, int]
) -> Array:
    """``⟨π|first ⊗ second⟩`` for each partition of four replicas, at the cost of reading both."""
    overlaps = []
    for pattern in patterns(4):
        left, right = (
            "".join("ijkl"[pattern[replica]] for replica in replicas)
            for replicas in (first_replicas, second_replicas)
        )
        shared = "".join(sorted(set(left) & set(right)))
        reduced = np.einsum(f"{left}->{shared}", first) * np.einsum(f"{right}->{shared}", second)
        overlaps.append(np.sum(reduced))
    return np.array(overlaps)


def state_overlaps(state: Array) -> Array:
    """``⟨π|ρ ⊗ ρ⟩`` for each partition of four replicas. A vector's sums factorise by block."""
    if state.ndim == 2:
        return pair_overlaps(state, (0, 1), state, (2, 3))
    replicas = np.array([state, state.conj()] * 2)
    return np.array(
        [
            math.prod(
                replicas[np.equal(pattern, block)].prod(axis=0).sum() for block in set(pattern)
            )
            for pattern in patterns(4)
        ]
    )
