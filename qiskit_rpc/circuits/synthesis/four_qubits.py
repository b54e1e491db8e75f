"""Permutations of four qubits, by a beam search that puts one wire right at a time.

What a wire must come to hold is a balanced function of the four wires, and there are only 12,870
of those. So the cheapest way to compute each, without touching finished wires, is tabulated. The
moves are X gates with up to three controls, priced as relative-phase Toffoli gates.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.circuits.synthesis.operations import Synthesis, flipped
from qiskit_rpc.circuits.synthesis.phases import CX_COUNTS, Move, repair_phases

_WIRES = range(4)
_STATES = np.arange(16)
_MOVES: list[Move] = [
    (controls, target)
    for count in _WIRES
    for target in _WIRES
    for controls in combinations([wire for wire in _WIRES if wire != target], count)
]
_IMAGES = np.array([flipped(tuple(range(16)), *move) for move in _MOVES])
#: A CX costs 64 and an X costs 1, which only breaks ties.
_PRICES = np.array([64 * CX_COUNTS[len(controls)] or 1 for controls, _ in _MOVES])
_UNREACHABLE = 10**6
_BEAM = 100
#: Circuits whose phases are repaired, to find the one that ends up cheapest.
_FINALISTS = 12


class _Stage(NamedTuple):
    """For each function, the best way to bring it onto one wire."""

    price: Array
    first_move: Array
    #: Where the whole way sends each basis state.
    images: Array


class _Node(NamedTuple):
    price: int
    free: tuple[int, ...]
    #: Where the circuit so far sends each basis state.
    images: Array
    path: tuple[tuple[_Stage, int], ...]


def search(mapping: dict[int, int], width: int) -> Synthesis:
    inverse = {image: state for state, image in mapping.items()}
    # Every move is its own inverse, so a circuit for the inverse can be read backwards.
    circuits = _beam(mapping) + [moves[::-1] for moves in _beam(inverse)]
    return min(map(repair_phases, circuits), key=lambda found: found.cx_count)


def _beam(mapping: dict[int, int]) -> list[list[Move]]:
    sources, goals = np.array(list(mapping.items())).T
    unused = np.setdiff1d(_STATES, sources)
    fillings = np.arange(2 ** len(unused))[:, None] >> np.arange(len(unused)) & 1
    beam = [_Node(0, tuple(_WIRES), _STATES, ())]
    for _ in _WIRES:
        options = [(node, wire) for node in beam for wire in node.free]
        masks = 1 << np.array([node.images for node, _ in options], dtype=int)
        wanted = goals >> np.array([[wire] for _, wire in options]) & 1
        tables = (masks[:, sources] * wanted).sum(axis=1)[:, None] + masks[:, unused] @ fillings.T
        functions = _functions()[0][tables]
        stages = [_stage(node.free, wire) for node, wire in options]
        prices = np.array([s.price[row] for s, row in zip(stages, functions, strict=True)])
        prices += np.array([[node.price] for node, _ in options])
        reachable = np.flatnonzero(prices < _UNREACHABLE)
        best = reachable[np.argsort(prices.flat[reachable], kind="stable")[: 2 * _BEAM]]
        distinct: dict[tuple[tuple[int, ...], bytes], _Node] = {}
        for row, column in zip(*np.unravel_index(best, prices.shape), strict=True):
            (node, wire), stage, function = options[row], stages[row], functions[row, column]
            free = tuple(other for other in node.free if other != wire)
            images, path = stage.images[function][node.images], (*node.path, (stage, function))
            child = _Node(prices[row, column], free, images, path)
            distinct.setdefault((free, images.tobytes()), child)
        beam = list(distinct.values())[:_BEAM]
    return [_moves(node) for node in beam[: _FINALISTS // 2]]


def _moves(node: _Node) -> list[Move]:
    moves = []
    for stage, function in node.path:
        while stage.price[function]:
            moves.append(_MOVES[stage.first_move[function]])
            function = _functions()[1][stage.first_move[function], function]
    return moves


@cache
def _functions() -> tuple[Array, Array]:
    """The number of each truth table, and what each move makes of each numbered function.

    All unbalanced tables share the last number, and are never reached.
    """
    tables = np.arange(2**16)
    balanced = np.append(tables[np.bitwise_count(tables) == 8], 0)
    numbers = np.full(2**16, len(balanced) - 1)
    numbers[balanced] = np.arange(len(balanced))
    bits = balanced[:, None] >> _STATES & 1
    return numbers, numbers[(1 << _IMAGES) @ bits.T]


@cache
def _stage(free: tuple[int, ...], wire: int) -> _Stage:
    numbers, after = _functions()
    allowed = np.array([index for index, (_, target) in enumerate(_MOVES) if target in free])
    price = np.full(after.shape[1], _UNREACHABLE)
    frontier = numbers[[(_STATES >> wire & 1) @ (1 << _STATES)]]
    price[frontier] = 0
    while len(frontier):
        before = price.copy()
        for move in allowed:
            reached = after[move, frontier]
            price[reached] = np.minimum(price[reached], price[frontier] + _PRICES[move])
        frontier = np.flatnonzero(price < before)
    first_move = allowed[np.argmin(price[after[allowed]] + _PRICES[allowed, None], axis=0)]
    images = np.tile(_STATES, (len(price), 1))
    for level in np.unique(price[(price > 0) & (price < _UNREACHABLE)]):
        functions = np.flatnonzero(price == level)
        moves = first_move[functions]
        images[functions] = images[after[moves, functions][:, None], _IMAGES[moves]]
    return _Stage(price, first_move, images.astype(np.int16))
