"""Random streams that depend on the seed and the realization alone."""

from __future__ import annotations

import hashlib
from enum import IntEnum
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from qiskit_rpc.basics import checks

Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None


class Stream(IntEnum):
    """Separate streams, so that what a method draws never shifts the circuits or the states."""

    GATES = 0
    STATES = 1
    ESTIMATOR = 2
    PHASES = 3
    KEYS = 4


def root_seed(seed: Seed) -> np.random.SeedSequence:
    """Pin a seed down. A generator is advanced once; ``None`` draws fresh entropy."""
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(int.from_bytes(seed.bytes(16), "little"))
    if seed is None:
        return np.random.SeedSequence()
    checks.instance("seed", seed, int | np.integer, "an int, a SeedSequence, a Generator or None")
    return np.random.SeedSequence(checks.integer("seed", seed, 0))


def generator(
    root: np.random.SeedSequence, realization: int, stream: Stream
) -> np.random.Generator:
    key = (*root.spawn_key, realization, int(stream))
    child = np.random.SeedSequence(root.entropy, spawn_key=key, pool_size=root.pool_size)
    return np.random.Generator(np.random.PCG64(child))


def kernel_key(root: np.random.SeedSequence, realization: int) -> int:
    """A word from which a compiled estimator draws. It is far cheaper than a generator."""
    text = f"{_root_word(root)} {realization}".encode()
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")


@lru_cache(maxsize=8)
def _root_word(root: np.random.SeedSequence) -> int:
    return int(generator(root, 0, Stream.KEYS).bit_generator.random_raw())


def recorded_seed(root: np.random.SeedSequence) -> int | np.random.SeedSequence:
    """The simplest seed that gives the same streams."""
    if isinstance(root.entropy, int | np.integer) and not root.spawn_key and root.pool_size == 4:
        return int(root.entropy)
    return root
