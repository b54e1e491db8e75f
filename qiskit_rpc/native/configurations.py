"""A user's function of classical trajectories."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.jit import kernels
from qiskit_rpc.native.base import NativeEngine
from qiskit_rpc.native.rules import Rules, all_configurations, blank_digits
from qiskit_rpc.native.trajectories import transpose
from qiskit_rpc.probes.base import changed_shape, checked_measurement
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import Problem, Realization

#: A user's function gets about so many digits at once, at most.
_BLOCK_DIGITS = 2**20


class ConfigurationEngine(NativeEngine):
    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        count = problem.geometry.num_sites
        self._chances = np.broadcast_to(problem.probe.distribution, (count, problem.q))
        self._block = max(_BLOCK_DIGITS // count, 64)
        self._choose_samples(problem.q ** min(count, 64), default=256, always_affordable=4096)

    def memory(self) -> int:
        geometry = self.problem.geometry
        rules = Rules.bytes_for(self.problem.q, geometry.width) * geometry.num_gates
        rows = self.problem.q**geometry.num_sites if self.is_exact else self._block
        return int(32 * rows * geometry.num_sites + rules)

    def _observe(self, realization: Realization, threads: int | None) -> Array:
        problem, geometry = self.problem, self.problem.geometry
        stops = [0, *map(geometry.gates_before, problem.depths)]
        order, tables = np.arange(stops[-1]), realization.circuit.stack.without_phases()
        rules = Rules.of(problem.q, geometry.supports[order], tables, order)
        sums: list[Any] = [0.0] * len(problem.depths)
        shape = None
        for digits, weights in self._starts(realization.kernel_rng()):
            rows = np.empty((len(weights), geometry.num_sites), digits.dtype)
            for row in range(len(sums)):
                rules.apply(digits, order[stops[row] : stops[row + 1]])
                transpose(digits, rows)
                # Wide integers, so that the user's arithmetic does not wrap round.
                values = checked_measurement(problem.probe, rows.astype(np.int64), None)
                if values.shape[:1] != weights.shape:
                    raise ValueError(
                        f"{type(problem.probe).__name__}.measure returned the shape {values.shape} "
                        f"for {len(rows)} configurations; return one value or array for each row"
                    )
                if shape not in (None, values.shape[1:]):
                    raise changed_shape(problem.probe, shape, values.shape[1:])
                shape, sums[row] = values.shape[1:], sums[row] + np.tensordot(weights, values, 1)
        return np.array(sums)

    def _starts(self, rng: Array) -> Iterator[tuple[Array, Array]]:
        """Blocks of configurations with their weights: all that can occur, or random ones."""
        q, count = self.problem.q, len(self._chances)
        if self.samples is None:
            every = all_configurations(q, count)[:, : q**count]
            weights = np.take_along_axis(self._chances, every.astype(int), axis=1).prod(axis=0)
            digits = blank_digits(q, count, possible := int(np.count_nonzero(weights)))
            digits[:, :possible] = every[:, weights > 0]
            yield digits, weights[weights > 0]
            return
        sums = np.cumsum(self._chances, axis=1)
        for first in range(0, self.samples, self._block):
            weights = np.full(min(self._block, self.samples - first), 1 / self.samples)
            digits = blank_digits(q, count, len(weights))
            kernels("digits").fill_product(rng, sums / sums[:, -1:], digits)
            yield digits, weights
