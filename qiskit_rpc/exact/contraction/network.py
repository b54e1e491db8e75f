"""The averaged replica network, swept one layer at a time.

An averaged gate leaves both of its sites in one invariant state, so a layer is a row of spins.
Each state is rescaled by a *gauge*, close to its overlap with the far end of the network. The
coefficients then behave like probabilities, and stay of order one at any ``q``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.exact import weingarten
from qiskit_rpc.exact.contraction.spin_rows import SpinRow, Step
from qiskit_rpc.exact.contraction.windows import Window

Cell = tuple[int, ...]
RowFactory = Callable[[Sequence[Array]], SpinRow]


def averaged_step(q: int, replicas: int, ensemble: str = "permutation") -> Step:
    gram = weingarten.gram_matrix(q, replicas, ensemble)
    return Step(weingarten.weingarten_matrix(q * q, replicas, ensemble), gram, gram)


@dataclass(frozen=True)
class Network:
    window: Window
    gate: Step
    #: For each site, the overlap of each invariant state with the far end.
    overlaps: Mapping[int, Array]
    #: For each site, a positive number for each invariant state.
    gauge: Mapping[int, Array]

    def readout(self, cell: Cell) -> Array:
        return np.asarray(np.prod([self.overlaps[s] / self.gauge[s] for s in cell], axis=0))

    def first_layer(self, cell: Cell, states: Sequence[int]) -> Array:
        """What a layer makes of sites that start in the given invariant states."""
        if len(cell) == 1:
            return np.asarray(np.eye(len(self.gate.new))[states[0]])
        return np.asarray(self.gate.weights()[:, states[0], states[1]])

    def sweep(
        self, new_row: RowFactory, first_layer: int, start: Callable[[Cell], Array]
    ) -> Iterator[tuple[SpinRow, list[Cell]]]:
        """Yield the row after each layer, without end. ``start`` gives the first row's spins."""
        cells = self.window.cells(first_layer)
        row = new_row([start(cell) * self._cell_gauge(cell) for cell in cells])
        while True:
            yield row, cells
            if self.window.is_ring:
                row.repeat_first()
                cells = [*cells, cells[0]]
            else:
                left_idles, right_idles = len(cells[0]) == 2, len(cells[-1]) == 2
                row.pad(left_idles, right_idles)
                cells = [()] * left_idles + cells + [()] * right_idles
            halves = [(left[-1:], right[:1]) for left, right in pairwise(cells)]
            cells = [left + right for left, right in halves]
            row.advance([self._step(*half) for half in halves], list(map(self.readout, cells)))

    def _cell_gauge(self, cell: Cell) -> Array:
        return np.asarray(np.prod([self.gauge[site] for site in cell], axis=0))

    def _step(self, left: Cell, right: Cell) -> Step:
        if left and right:
            first, second = self.gauge[left[0]], self.gauge[right[0]]
            new = (first * second)[:, None] * self.gate.new
            return Step(new, self.gate.left / first, self.gate.right / second)
        keep, blank = np.eye(len(self.gate.new)), np.ones((len(self.gate.new), 1))
        return Step(keep, keep, blank) if left else Step(keep, blank, keep)
