"""The Young-subgroup decomposition: ``2w - 1`` gates that each flip one of ``w`` wires."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array


class Flip(NamedTuple):
    """Flip ``target`` by the parity of some products of the other wires, given as bit masks."""

    target: int
    monomials: tuple[int, ...]

    def function(self, states: Array) -> Array:
        masks = np.array(self.monomials, dtype=int)[:, None]
        return np.asarray((states & masks == masks).sum(axis=0) % 2)


def decompose(mapping: dict[int, int], width: int) -> list[Flip]:
    """Flips that realise a partial permutation, using its freedom to keep their degree low.

    Flips before and after bring one wire of each state to a common value, after which the rest
    of the circuit can leave that wire alone.
    """
    before: list[Flip] = []
    after: list[Flip] = []
    *outer, middle = range(width)
    for wire in outer:
        bit, common = 1 << wire, _colour(mapping, 1 << wire)
        before.append(_interpolate(wire, width, common.items()))
        after.append(_interpolate(wire, width, ((mapping[s], new) for s, new in common.items())))
        mapping = {s & ~bit | new & bit: mapping[s] & ~bit | new & bit for s, new in common.items()}
    return [*before, _interpolate(middle, width, mapping.items()), *reversed(after)]


def wires_of(mask: int) -> list[int]:
    return [wire for wire in range(mask.bit_length()) if mask >> wire & 1]


def monomials_without(target: int, width: int) -> list[int]:
    """All products of the other wires, by rising degree."""
    return sorted((m for m in range(2**width) if not m >> target & 1), key=int.bit_count)


def bit_vector(flags: Iterable[object]) -> int:
    return sum(1 << index for index, flag in enumerate(flags) if flag)


def solve_mod_two(columns: Iterable[int], wanted: int) -> list[int] | None:
    """The positions of columns that sum to ``wanted``, drawn from as early as possible."""
    pivots: dict[int, tuple[int, int]] = {}

    def reduced(vector: int, sources: int) -> tuple[int, int]:
        while vector.bit_length() in pivots:
            pivot, pivot_sources = pivots[vector.bit_length()]
            vector, sources = vector ^ pivot, sources ^ pivot_sources
        return vector, sources

    for position, column in enumerate(columns):
        vector, sources = reduced(column, 1 << position)
        if vector:
            pivots[vector.bit_length()] = vector, sources
    remainder, sources = reduced(wanted, 0)
    return None if remainder else wires_of(sources)


def _colour(mapping: dict[int, int], bit: int) -> dict[int, int]:
    """Set ``bit`` of each state, so that states differ in it if they or their images pair up."""
    preimage = {image: state for state, image in mapping.items()}
    coloured: dict[int, int] = {}
    for start in mapping:
        pending = [(start, start & bit)]
        while pending:
            state, colour = pending.pop()
            if state in mapping and state not in coloured:
                coloured[state] = state & ~bit | colour
                partners = state ^ bit, preimage.get(mapping[state] ^ bit, -1)
                pending += [(partner, colour ^ bit) for partner in partners]
    return coloured


def _interpolate(target: int, width: int, moves: Iterable[tuple[int, int]]) -> Flip:
    """The flip that gives each old state the ``target`` bit of its new one."""
    needed = {old & ~(1 << target): (old ^ new) >> target & 1 for old, new in moves}
    monomials = monomials_without(target, width)
    columns = (bit_vector(point & m == m for point in needed) for m in monomials)
    chosen = solve_mod_two(columns, bit_vector(needed.values()))
    assert chosen is not None, "monomials span all functions"
    return Flip(target, tuple(monomials[position] for position in chosen))
