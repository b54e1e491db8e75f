"""Probes of permutation circuits that need only forward runs of pairs of trajectories.

An operator ``b`` links two configurations that differ on the origin alone. A trace with it is
therefore a weighted sum over such pairs, which can be sampled with no bias.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from qiskit_rpc import probes
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import off_diagonal_part, traceless
from qiskit_rpc.model.cones import forward_cone
from qiskit_rpc.model.operators import shift
from qiskit_rpc.native.base import TraceEngine
from qiskit_rpc.native.compiled import kernels
from qiskit_rpc.native.trajectories import Rules, backgrounds
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import Problem, Realization

_BLOCK = 1024


class PairEngine(TraceEngine):
    """The correlation, its square, the decorrelator, and the OTOC with a diagonal ``a``."""

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        probe = problem.probe
        # links[s', s] weighs the pair that starts with s and s', and readout[y, y'] its ends.
        self._is_trace = isinstance(probe, probes.Correlation | probes.CorrelationSquared)
        if self._is_trace:
            self._links, self._readout = traceless(probe.b), traceless(probe.a)
        elif isinstance(probe, probes.OTOC):
            levels = np.diagonal(probe.a)
            self._links = np.abs(off_diagonal_part(probe.b)) ** 2
            self._readout = np.abs(levels[:, None] - levels) ** 2 / 2
        else:
            self._links = shift(problem.q).real
        self._width = min(max(2 * problem.depths[-1], 1), problem.geometry.num_sites)
        population = int(np.count_nonzero(self._links)) * problem.q ** (self._width - 1)
        self._choose_samples(population, default=256, always_affordable=4096)

    def memory(self) -> int:
        return 8 * _BLOCK * self._width

    def _connected(self, realization: Realization) -> Array:
        problem, geometry = self.problem, self.problem.geometry
        table = np.zeros(problem.shape, dtype=complex if self._is_trace else float)
        if not (problem.reached.any() and self._links.any()):
            return table
        cone = forward_cone(geometry, problem.probe.origin, problem.depths[-1])
        rules = Rules.of(problem.q, cone.pairs, realization.circuit.gates[cone.gates])
        stops = np.searchsorted(cone.gates, [geometry.gates_before(d) for d in problem.depths])
        wires = cone.wires_of(problem.sites)
        for digits, weights in self._pairs(
            cone.width, cone.wire(problem.probe.origin), realization
        ):
            for row, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
                rules.apply(digits, slice(start, stop))
                inside = problem.reached[row]
                table[row, inside] += self._read(digits, wires[inside], weights)
        return table

    def _read(self, digits: Array, wires: Array, weights: Array) -> Any:
        if isinstance(self.problem.probe, probes.Decorrelator):
            return kernels().count_differences(digits, wires) * weights[0]
        return kernels().sum_over_pairs(digits, wires, weights, self._readout, self._is_trace)

    def _pairs(
        self, width: int, origin: int, realization: Realization
    ) -> Iterator[tuple[Array, Array]]:
        """Blocks of pairs with their weights: all pairs, or some drawn in proportion to ``|b|``."""
        q, rng, links = self.problem.q, realization.rng, self._links.ravel()
        sizes = np.abs(links)
        for digits, share in backgrounds(q, width, origin, self.samples, _BLOCK, rng):
            count = digits.shape[1]
            choices: list[tuple[Any, float]]
            if self.is_exact:
                choices = [(np.full(count, link), sizes[link]) for link in np.flatnonzero(links)]
            else:
                choices = [(rng.choice(q * q, count, p=sizes / sizes.sum()), sizes.sum())]
            for chosen, total in choices:
                both = np.hstack([digits, digits])
                both[origin] = np.concatenate([chosen % q, chosen // q])
                yield both, links[chosen] / sizes[chosen] * total * share / q
