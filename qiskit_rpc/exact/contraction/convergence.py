"""Choose between dense and truncated sweeps, and refine a truncation until it has converged."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.memory import fits, require_memory
from qiskit_rpc.exact.contraction.dense import DenseSweep, Schedule
from qiskit_rpc.exact.contraction.matrix_product import MatrixProductSweep
from qiskit_rpc.exact.contraction.network import Network, Sweep
from qiskit_rpc.exact.contraction.windows import growing_windows
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.model.geometry import Geometry

#: The most entries of a dense sweep on a chain: eleven sites with 15 invariant states.
_DENSE_ENTRIES = 15**6
#: A truncation is so accurate for a few states that it is preferred from this size on.
_FEW_STATES, _THRIFTY_ENTRIES = 3, 2**18
#: With more states than this, a truncation is the last resort.
_MANY_STATES = 24
#: Gates times squared bond dimension. This much takes a minute or two.
_WORK_BUDGET = 7e7
#: If the first pass takes this much, one coarser pass is tried before two finer ones.
_HEAVY, _COARSEST = 2e6, 12
_BOND_DIMENSIONS = (18, 27, 40, 58, 82, 120, 170, 240, 340, 480)


class Average(NamedTuple):
    values: Array
    error: Array
    #: What ``rtol`` is relative to.
    scale: Array | float

    def relative_error(self) -> float:
        return float(np.max(self.error / np.maximum(self.scale, np.finfo(float).tiny)))


class Sweeps:
    """Makes the sweeps for one pass over the network, and keeps count of what they cost."""

    def __init__(self, geometry: Geometry, bond_dimension: int, budget: float, bar: Any) -> None:
        self.geometry = geometry
        self.bond_dimension = bond_dimension
        self.budget = budget
        self.bar = bar
        self.truncated, self.work = False, 0.0

    def run(
        self,
        network: Network,
        patch: Patch,
        layers: range,
        last_only: bool = False,
        thrifty: bool = True,
    ) -> Iterator[Sweep]:
        """The sweep after each layer. ``thrifty`` allows a truncation where it is not needed."""
        sweep = self._sweep(network, patch, layers, last_only, thrifty)
        self.bar.total, self.bar.n = max(len(layers), 1), 0
        for layer in layers:
            sweep.advance(layer)
            self.bar.update()
            yield sweep

    def at_rest(self, network: Network, patch: Patch) -> Sweep:
        """A sweep through no layer."""
        return DenseSweep(network, Schedule(self.geometry, patch, closes_early=False))

    def _sweep(
        self, network: Network, patch: Patch, layers: range, last_only: bool, thrifty: bool
    ) -> Sweep:
        states, is_chain = len(network.gate), self.geometry.chain and len(patch.gates)
        most = _THRIFTY_ENTRIES if thrifty and states <= _FEW_STATES else math.inf
        most = min(most, _DENSE_ENTRIES) if is_chain and states <= _MANY_STATES else 2**40
        schedule = Schedule(self.geometry, patch, closes_early=last_only)
        entries = states ** schedule.plan(layers, int(math.log(most + 1, states)))
        needed = (64 if np.iscomplexobj(network.link) else 32) * entries
        if entries <= most and fits(needed):
            return DenseSweep(network, schedule)
        if not is_chain:
            require_memory(
                needed,
                f"the exact average on {patch.width} sites of this layout, with {states} "
                "invariant states,",
                "lower the depth, ask for fewer depths= or sites=, or sample it with estimate",
            )
        self.truncated = True
        (window, seed), spins = growing_windows(self.geometry, patch, layers), patch.width // 2 + 1
        # A ring carries its first spin through every bond.
        bond = self.bond_dimension * (states if window.is_ring else 1)
        self.work += (
            spins * len(layers) / 2 * self.bond_dimension * bond * max(states / 15, 0.2) ** 2
        )
        if self.work > self.budget or not fits(48 * spins * states * bond * self.bond_dimension):
            raise _TooDear
        return MatrixProductSweep(network, window, seed, self.bond_dimension)


class _TooDear(Exception):
    pass


def converge(
    contract: Callable[[Sweeps], Average],
    geometry: Geometry,
    rtol: float,
    max_bond_dimension: int | None,
    bar: Any,
) -> tuple[Average | None, int | None]:
    """The best average within reach, if any, and its bond dimension if it was truncated."""
    ladder, budget = list(_BOND_DIMENSIONS), _WORK_BUDGET
    if max_bond_dimension is not None:
        lower = [bond for bond in (4, 8, _COARSEST, *ladder) if 1.3 * bond <= max_bond_dimension]
        ladder, budget = [*lower, max_bond_dimension], np.inf

    @cache
    def run(bond_dimension: int) -> tuple[Average, Sweeps]:
        # An error estimate takes three passes, so the first checks that the others are in reach.
        share = min(bond_dimension / ladder[1], 1) ** 2
        sweeps = Sweeps(geometry, bond_dimension, budget * share, bar)
        return contract(sweeps), sweeps

    best: tuple[Average | None, int | None] = None, None
    with suppress(_TooDear):
        average, sweeps = run(ladder[0])
        if not sweeps.truncated:
            return average, None
        steps = [_COARSEST] * (max_bond_dimension is None and sweeps.work > _HEAVY) + ladder
        for last in range(2, len(steps)):
            *coarser, average = (run(bond)[0] for bond in steps[last - 2 : last + 1])
            error = _truncation_error([each.values for each in (*coarser, average)], average.scale)
            best = (found := average._replace(error=average.error + error)), steps[last]
            if found.relative_error() <= rtol:
                break
    return best


def _truncation_error(passes: list[Array], scale: Array | float) -> Array:
    """The change from the last pass, which overstates the error unless the two agree by chance.

    Against such chance, a point is credited with no less than the change at any other site or
    earlier depth, nor than a tenth of the change one pass earlier, nor than a thousandth of the
    change at any later depth.
    """
    change = np.maximum(np.abs(passes[-1] - passes[-2]), np.abs(passes[-2] - passes[-3]) / 10)
    relative = change / np.maximum(scale, np.finfo(float).tiny)
    worst = np.maximum.accumulate(relative.reshape(len(change), -1).max(axis=1))
    worst = np.maximum(worst, worst[-1] / 1000)
    return np.asarray(worst.reshape(-1, *(1,) * (change.ndim - 1)) * scale * (change > 0))
