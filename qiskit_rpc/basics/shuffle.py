"""Uniform permutations from a generator's raw words.

They are those of ``Generator.permuted`` in NumPy 2, whose methods may change while its raw
streams do not: Fisher and Yates's shuffle, with each index drawn from the low bits of 32-bit words
until one is small enough.
"""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

import numpy as np

from qiskit_rpc.basics import jit
from qiskit_rpc.basics.checks import Array

#: Fewer entries than this do not repay importing Numba.
_WORTH_COMPILING = 20_000
#: Words are drawn in pieces that stay in the cache.
_MOST_WORDS = 2**15


def permutations(rng: np.random.Generator, count: int, size: int) -> Array:
    """``count`` permutations of ``range(size)``. The generator is advanced further than needed."""
    tables = np.empty((count, size), dtype=np.int32)
    tables[:] = np.arange(size, dtype=np.int32)
    is_quick = tables.size >= _WORTH_COMPILING or "numba" in sys.modules
    shuffle = _compiled() if is_quick else _shuffle
    entries, masks, start, top = tables.reshape(-1), _masks(size), 0, size - 1
    while start < len(entries):
        raw = rng.bit_generator.random_raw(min(len(entries) - start, _MOST_WORDS))
        words = raw.astype("<u8", copy=False).view("<u4")
        start, top = shuffle(entries, words, masks, start, top)
    return tables


def _shuffle(entries: Array, words: Array, masks: Array, start: int, top: int) -> tuple[int, int]:
    """Go on from the place ``top`` of the table at ``start``, and say where the words ran out."""
    for word in words:
        drawn = np.int64(word) & masks[np.uint64(top)]
        # A rejected draw swaps the top with itself, which spares an unpredictable branch.
        here, there = np.uint64(start + top), np.uint64(start + min(drawn, top))
        entries[here], entries[there] = entries[there], entries[here]
        top -= int(drawn <= top)
        if top == 0:
            start, top = start + len(masks), len(masks) - 1
            if start == len(entries):
                break
    return start, top


@cache
def _compiled() -> Any:
    return jit.kernel(_shuffle)


@cache
def _masks(size: int) -> Array:
    return np.asarray(2 ** np.frexp(np.arange(size))[1].astype(np.int64) - 1)
