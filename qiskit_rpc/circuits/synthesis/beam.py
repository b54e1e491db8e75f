"""Permutations of three or four qubits, by a beam search that puts one wire right at a time.

What a wire must come to hold is a balanced function of the wires, and four have only 12,870 of
those. So the cheapest way to compute each, without touching finished wires, is tabulated. The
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

_UNREACHABLE = 10**6
_BEAM = 100
#: Circuits whose phases are repaired, to find the one that ends up cheapest.
_FINALISTS = 12


class _Space(NamedTuple):
    """All moves and balanced functions on some wires."""

    states: Array
    moves: list[Move]
    #: Where each move sends each state.
    images: Array
    #: A CX costs 64 and an X costs 1, which only breaks ties.
    prices: Array
    #: The number of each truth table. All unbalanced ones share the last, and are never reached.
    numbers: Array
    #: What each move makes of each numbered function.
    after: Array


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
    circuits = _beam(mapping, width) + [moves[::-1] for moves in _beam(inverse, width)]
    return min(
        (repair_phases(moves, width) for moves in circuits), key=lambda found: found.cx_count
    )


def _beam(mapping: dict[int, int], width: int) -> list[list[Move]]:
    space = _space(width)
    sources, goals = np.array(list(mapping.items())).T
    unused = np.setdiff1d(space.states, sources)
    fillings = np.arange(2 ** len(unused))[:, None] >> np.arange(len(unused)) & 1
    beam = [_Node(0, tuple(range(width)), space.states, ())]
    for _ in range(width):
        options = [(node, wire) for node in beam for wire in node.free]
        masks = 1 << np.array([node.images for node, _ in options], dtype=int)
        wanted = goals >> np.array([[wire] for _, wire in options]) & 1
        tables = (masks[:, sources] * wanted).sum(axis=1)[:, None] + masks[:, unused] @ fillings.T
        functions = space.numbers[tables]
        stages = [_stage(width, node.free, wire) for node, wire in options]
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
    return [_moves(node, space) for node in beam[: _FINALISTS // 2]]


def _moves(node: _Node, space: _Space) -> list[Move]:
    moves = []
    for stage, function in node.path:
        while stage.price[function]:
            moves.append(space.moves[stage.first_move[function]])
            function = space.after[stage.first_move[function], function]
    return moves


@cache
def _space(width: int) -> _Space:
    wires, states, tables = range(width), np.arange(2**width), np.arange(2**2**width)
    moves = [
        (controls, target)
        for count in wires
        for target in wires
        for controls in combinations([wire for wire in wires if wire != target], count)
    ]
    images = np.array([flipped(tuple(range(2**width)), *move) for move in moves])
    prices = np.array([64 * CX_COUNTS[len(controls)] or 1 for controls, _ in moves])
    balanced = np.append(tables[np.bitwise_count(tables) == len(states) // 2], 0)
    numbers = np.full(len(tables), len(balanced) - 1)
    numbers[balanced] = np.arange(len(balanced))
    bits = balanced[:, None] >> states & 1
    return _Space(states, moves, images, prices, numbers, numbers[(1 << images) @ bits.T])


@cache
def _stage(width: int, free: tuple[int, ...], wire: int) -> _Stage:
    states, every_move, moved, prices, numbers, after = _space(width)
    allowed = np.array([index for index, (_, target) in enumerate(every_move) if target in free])
    price = np.full(after.shape[1], _UNREACHABLE)
    frontier = numbers[[(states >> wire & 1) @ (1 << states)]]
    price[frontier] = 0
    while len(frontier):
        before = price.copy()
        for move in allowed:
            reached = after[move, frontier]
            price[reached] = np.minimum(price[reached], price[frontier] + prices[move])
        frontier = np.flatnonzero(price < before)
    first_move = allowed[np.argmin(price[after[allowed]] + prices[allowed, None], axis=0)]
    images = np.tile(states, (len(price), 1))
    for level in np.unique(price[(price > 0) & (price < _UNREACHABLE)]):
        functions = np.flatnonzero(price == level)
        moves = first_move[functions]
        images[functions] = images[after[moves, functions][:, None], moved[moves]]
    return _Stage(price, first_move, images.astype(np.int16))
