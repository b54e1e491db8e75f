"""Choose between dense and truncated rows, and refine a truncation until it has converged."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.memory import fits
from qiskit_rpc.exact.contraction.matrix_product import MatrixProductRow
from qiskit_rpc.exact.contraction.network import RowFactory
from qiskit_rpc.exact.contraction.spin_rows import DenseRow
from qiskit_rpc.exact.contraction.windows import Window

#: The most entries of a dense row: eleven sites with 15 invariant states.
_DENSE_ENTRIES = 15**6
#: Gates times squared bond dimension. This much takes a minute or two.
_WORK_BUDGET = 3e7
_BOND_DIMENSIONS = (18, 27, 40, 58, 82, 120, 170, 240, 340, 480)


class Average(NamedTuple):
    values: Array
    error: Array
    #: What ``rtol`` is relative to.
    scale: Array | float

    def relative_error(self) -> float:
        return float(np.max(self.error / np.maximum(self.scale, np.finfo(float).tiny)))


class Rows:
    """Makes the rows for one pass over the network, and keeps count of what they cost."""

    def __init__(self, bond_dimension: int, budget: float, bar: Any) -> None:
        self.bond_dimension, self.budget, self.bar = bond_dimension, budget, bar
        self.truncated = False

    def factory(self, window: Window, states: int, layers: int) -> RowFactory:
        self.bar.total, self.bar.n = max(layers, 1), 0
        spins = len(window.sites) // 2 + 1
        if states**spins <= _DENSE_ENTRIES:
            return DenseRow
        self.truncated = True
        # A ring carries its first spin through every bond.
        bond = self.bond_dimension * (states if window.is_ring else 1)
        self.budget -= spins * layers / 2 * self.bond_dimension * bond * states / 15
        if self.budget < 0 or not fits(48 * spins * states * bond**2):
            raise _TooDear
        return partial(MatrixProductRow, bond_dimension=self.bond_dimension)


class _TooDear(Exception):
    pass


def converge(
    contract: Callable[[Rows], Average], rtol: float, max_bond_dimension: int | None, bar: Any
) -> tuple[Average | None, int | None]:
    """The best average within reach, if any, and its bond dimension if it was truncated."""
    ladder, budget = list(_BOND_DIMENSIONS), _WORK_BUDGET
    if max_bond_dimension is not None:
        lower = [bond for bond in (4, 8, 12, *ladder) if 1.3 * bond <= max_bond_dimension]
        ladder, budget = [*lower, max_bond_dimension], np.inf
    best: tuple[Average | None, int | None] = None, None
    passes: list[Array] = []
    for rung, bond_dimension in enumerate(ladder):
        # An error estimate takes three passes, so the first two check that the third is in reach.
        share = (bond_dimension / ladder[max(rung, 2)]) ** 2
        rows = Rows(bond_dimension, budget * share, bar)
        try:
            average = contract(rows)
        except _TooDear:
            break
        if not rows.truncated:
            return average, None
        passes.append(average.values)
        if len(passes) >= 3:
            error = average.error + _truncation_error(passes, average.scale)
            best = average._replace(error=error), bond_dimension
            if average._replace(error=error).relative_error() <= rtol:
                break
    return best


def _truncation_error(passes: list[Array], scale: Array | float) -> Array:
    """The change from the last pass, which overstates the error unless the two agree by chance.

    Against such chance, a point is credited with no less than the change at any other site or
    earlier depth, nor than a tenth of the change one pass earlier.
    """
    change = np.maximum(np.abs(passes[-1] - passes[-2]), np.abs(passes[-2] - passes[-3]) / 10)
    relative = change / np.maximum(scale, np.finfo(float).tiny)
    worst = np.maximum.accumulate(relative.reshape(len(change), -1).max(axis=1))
    return np.asarray(worst.reshape(-1, *(1,) * (change.ndim - 1)) * scale * (change > 0))
