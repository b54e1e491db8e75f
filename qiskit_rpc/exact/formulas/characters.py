"""The Weingarten function of the unitary group, from characters of the symmetric group."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

Shape = tuple[int, ...]


def cycle_type(permutation: tuple[int, ...]) -> Shape:
    unseen, lengths = set(permutation), []
    while unseen:
        point, length = unseen.pop(), 1
        while (point := permutation[point]) in unseen:
            unseen.remove(point)
            length += 1
        lengths.append(length)
    return tuple(sorted(lengths, reverse=True))


@cache
def unitary_weingarten(cycles: Shape, dimension: int) -> Fraction:
    """Leaving out diagrams with more rows than ``dimension`` gives the pseudo-inverse."""
    size = sum(cycles)
    total = Fraction(0)
    for shape in _shapes(size, size):
        if len(shape) <= dimension:
            beads = frozenset(row + len(shape) - 1 - i for i, row in enumerate(shape))
            contents = (dimension + j - i for i, row in enumerate(shape) for j in range(row))
            characters = _character(beads, (1,) * size) * _character(beads, cycles)
            total += Fraction(characters, math.prod(contents))
    return total / math.factorial(size)


def _shapes(size: int, widest: int) -> list[Shape]:
    if size == 0:
        return [()]
    rows = range(1, min(size, widest) + 1)
    return [(row, *rest) for row in rows for rest in _shapes(size - row, row)]


def _character(beads: frozenset[int], cycles: Shape) -> int:
    """The Murnaghan–Nakayama rule: removing a rim hook slides one bead of the abacus."""
    if not cycles:
        return 1
    return sum(
        (-1) ** sum(bead - cycles[0] < other < bead for other in beads)
        * _character(beads - {bead} | {bead - cycles[0]}, cycles[1:])
        for bead in beads
        if bead >= cycles[0] and bead - cycles[0] not in beads
    )
