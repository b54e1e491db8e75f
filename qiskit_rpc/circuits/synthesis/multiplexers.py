"""Permutations of six or more qubits, as multiplexed RY rotations.

A rotation by ``π f(controls)`` flips a wire up to signs. It takes one CX for each parity of the
controls that occurs in ``f``. Adding ``2π g(controls)`` changes only signs, so the rotations can
cancel each other's signs at no cost. Only an odd permutation needs a diagonal gate as well.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.circuits.synthesis import young
from qiskit_rpc.circuits.synthesis.operations import Operation, Synthesis, controlled_x
from qiskit_rpc.circuits.synthesis.young import Flip, bit_vector, wires_of


class _Rotation(NamedTuple):
    """A flip, done by a rotation that visits the parities in ``tour``.

    The tour does not walk back. The CX gates left over flip the target by the parity ``end``,
    and the rotation does the ``rest``.
    """

    tour: list[int]
    end: int
    rest: Flip


def synthesize(mapping: dict[int, int], width: int) -> Synthesis:
    flips = young.decompose(mapping, width)
    # Signs can be cancelled only through the parities that a rotation visits. If those are too
    # few, the fullest rotations are made to visit all.
    by_size = sorted(range(len(flips)), key=lambda index: -len(flips[index].monomials))
    for widened in range(len(flips) + 1):
        rotations = [_plan(flip, width, i in by_size[:widened]) for i, flip in enumerate(flips)]
        if (found := _cancel_signs(flips, rotations, width)) is not None:
            return found
    raise AssertionError("full rotations on every wire reach all even sign patterns")


def _plan(flip: Flip, width: int, widened: bool) -> _Rotation:
    if not widened and all(monomial.bit_count() < 2 for monomial in flip.monomials):
        return _Rotation([], sum(flip.monomials), Flip(flip.target, ()))
    every = young.monomials_without(flip.target, width)
    tour = _tour([m for m in every if widened or any(m & big == m for big in flip.monomials)])
    linear = {1 << wire for wire in wires_of(tour[-1])}
    return _Rotation(tour, tour[-1], Flip(flip.target, tuple(set(flip.monomials) ^ linear)))


def _cancel_signs(flips: list[Flip], rotations: list[_Rotation], width: int) -> Synthesis | None:
    states = np.arange(2**width)
    negative = np.zeros(2**width, dtype=int)
    columns = []
    for flip, rotation in zip(flips, rotations, strict=True):
        terms = np.array(rotation.rest.monomials, dtype=int)[:, None]
        half_turns = (states & terms == terms).sum(axis=0)
        # RY(kπ) has the sign of k // 2 on |0⟩, and for odd k the opposite sign on |1⟩.
        negative ^= (half_turns // 2 + half_turns * (states >> flip.target)) & 1
        columns += [bit_vector(states & monomial == monomial) for monomial in rotation.tour]
        states = states ^ flip.function(states) << flip.target
    is_odd = int(negative.sum() % 2)
    negative[-1] ^= is_odd
    chosen = young.solve_mod_two(columns, bit_vector(negative))
    if chosen is None:
        return None
    sign = diagonal(math.pi * is_odd * (np.arange(2**width) == 2**width - 1))
    operations = list(sign.operations)
    turned = iter(np.isin(range(len(columns)), chosen))
    for flip, (tour, end, rest) in zip(flips, rotations, strict=True):
        half_turns_of = {m: (m in rest.monomials) + 2 * int(next(turned)) for m in tour}
        operations += _walk("ry", flip.target, _parity_angles(half_turns_of), end)
        if not tour and 0 in flip.monomials:
            operations.append(controlled_x((), flip.target))
    return Synthesis(tuple(states.tolist()), tuple(operations), sign.global_phase)


def _parity_angles(half_turns: Mapping[int, int]) -> dict[int, float]:
    """Expand each product of wires in parities: ``x = (1 - (-1)^x) / 2``."""
    return {
        parity: (-1) ** parity.bit_count()
        * math.pi
        * sum(count / 2 ** m.bit_count() for m, count in half_turns.items() if m & parity == parity)
        for parity in half_turns
    }


def diagonal(angles: Array) -> Synthesis:
    """The phases ``exp(i angles)`` of all basis states, in at most ``len(angles) - 2`` CX gates."""
    weights = hadamard(len(angles), float) @ angles / len(angles)
    weights[np.abs(weights) < 1e-15] = 0
    operations: list[Operation] = []
    for target in range(len(angles).bit_length() - 1):
        gray_code = (n ^ n >> 1 for n in range(2**target))
        turns = {parity: float(-2 * weights[parity | 1 << target]) for parity in gray_code}
        operations += _walk("rz", target, turns, end=0)
    return Synthesis(tuple(range(len(angles))), tuple(operations), float(weights[0]))


def _walk(name: str, target: int, angles: Mapping[int, float], end: int) -> Iterator[Operation]:
    """Add each parity to the target in turn, and rotate it by that parity's angle."""
    here = 0
    for parity, angle in [*angles.items(), (end, None)]:
        if angle != 0:
            yield from (controlled_x((wire,), target) for wire in wires_of(here ^ parity))
            here = parity
        if angle:
            yield Operation(name, (target,), angle)


def _tour(parities: list[int]) -> list[int]:
    """A short path from 0 through all parities: the better of Gray order and a greedy walk."""
    wires = wires_of(int(np.bitwise_or.reduce(parities)))
    gray = (sum(1 << wires[i] for i in wires_of(n ^ n >> 1)) for n in range(2 ** len(wires)))
    unseen = set(parities)
    by_gray_code = [parity for parity in gray if parity in unseen]

    def exits(parity: int) -> int:
        return sum(parity ^ 1 << wire in unseen for wire in wires)

    greedy = [0]
    while unseen := unseen - {greedy[-1]}:
        greedy.append(min(unseen, key=lambda m: ((m ^ greedy[-1]).bit_count(), exits(m), m)))
    return min(by_gray_code, greedy, key=_length)


def _length(tour: list[int]) -> int:
    return sum((here ^ there).bit_count() for here, there in pairwise(tour))
