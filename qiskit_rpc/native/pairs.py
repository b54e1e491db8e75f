"""Probes of permutation circuits that need only forward runs of pairs of trajectories.

An operator ``b`` links two configurations that differ on the origin alone. A trace with it is
therefore a weighted sum over such pairs, which can be sampled with no bias.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from qiskit_rpc import probes
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.jit import kernels
from qiskit_rpc.basics.linalg import off_diagonal_part, traceless
from qiskit_rpc.model.operators import shift
from qiskit_rpc.native.base import TraceEngine
from qiskit_rpc.native.rules import NO_PHASES, Rules, blank_digits, constant, padded
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import Problem, Realization

_BLOCK = 256


class PairEngine(TraceEngine):
    """The correlation, its square, the decorrelator, and the OTOC with a diagonal ``a``."""

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        probe, unequal = problem.probe, 1 - np.eye(problem.q)
        # links[s', s] weighs the pair that starts with s and s', and readout[y, y'] its ends.
        self._is_trace = isinstance(probe, probes.Correlation | probes.CorrelationSquared)
        links, readout = shift(problem.q), unequal
        if self._is_trace:
            links, readout = traceless(probe.b), traceless(probe.a)
        elif isinstance(probe, probes.OTOC):
            levels = np.diagonal(probe.a)
            links = np.abs(off_diagonal_part(probe.b)) ** 2
            readout = np.abs(levels[:, None] - levels) ** 2 / 2
        self._links = links.ravel().astype(complex)
        self._readout = readout.astype(complex, order="C")
        height = float(readout[0, 1].real)
        #: What any difference scores, if all score the same. Counting is quicker than weighing.
        is_flat = not self._is_trace and np.abs(readout - height * unequal).max() <= 1e-15 * height
        self._height = height if is_flat else None
        sums = np.cumsum(np.abs(self._links))
        self._total, self._edges = float(sums[-1]), sums / (sums[-1] or 1)
        self._cone, stops = problem.forward_cone()
        self._origin = self._cone.wire(probe.origin)
        first_rows = len(stops) - problem.reached.sum(axis=0)
        order, wires = np.arange(len(self._cone.gates)), self._cone.wires_of(problem.sites)
        self._points = order, np.append(0, stops), wires, first_rows
        self._backgrounds = problem.q ** min(self._cone.width - 1, 64)
        population = int(np.count_nonzero(self._links)) * self._backgrounds
        self._choose_samples(population, default=256, always_affordable=4096)
        self.suits_threads = len(order) * (self.samples or population) > 2**21

    def memory(self) -> int:
        rules = Rules.bytes_for(self.problem.q, self.problem.geometry.width)
        return 16 * _BLOCK * self._cone.width + rules * len(self._cone.gates)

    def measure(self, realizations: Iterable[Realization], threads: int | None) -> list[Array]:
        """Sampled damage is so quick to count that many circuits must share one call."""
        if self._height is None or self.samples is None or not self._total:
            return super().measure(realizations, threads)
        q, cone, every = self.problem.q, self._cone, list(realizations)
        stacks = [each.circuit.stack.array for each in every]
        drawn = (
            constant(np.stack(stacks) if len(stacks) > 1 else stacks[0][None]),
            NO_PHASES,
            cone.gates,
        )
        keys = np.concatenate([each.kernel_rng() for each in every])
        pairs = (
            blank_digits(q, cone.width, 2 * padded(min(self.samples, _BLOCK))),
            self._origin,
            self._edges,
        )
        tables = np.tile(self.problem.unscrambled(), (len(every), 1, 1))
        weight = self._height * self._total / (self.samples * q)
        rules = Rules.blank(q, cone.supports, False)
        kernels("pairs").sample_damage(
            keys, tuple(rules), drawn, self._points, pairs, self.samples, weight, tables
        )
        return list(tables)

    def _connected(self, realization: Realization, rng: Array, threads: int | None) -> Array:
        table = np.zeros(self.problem.shape, dtype=complex if self._height is None else float)
        cone, stack, compiled = self._cone, realization.circuit.stack, kernels("pairs")
        rules = tuple(Rules.of(self.problem.q, cone.supports, stack.without_phases(), cone.gates))
        for digits, links, size in self._pairs(rng):
            if self._height is not None:
                compiled.count_damage(rules, self._points, digits, size * self._height, table)
                continue
            reading = size * np.sign(self._links[links]), self._readout, self._is_trace
            if stack.angles is None or not self._is_trace:
                compiled.weigh(rules, self._points, digits, *reading, table)
                continue
            # Pairs soon differ too widely to count, so only the first rows need the phases.
            part, (order, stops, *columns) = np.zeros_like(table), self._points
            rows = compiled.weigh(rules, self._points, digits.copy(), *reading, part)
            early = slice(stops[rows])
            phased = Rules.of(self.problem.q, cone.supports[early], stack, cone.gates[early])
            compiled.weigh(
                tuple(phased), (order, stops[: rows + 1], *columns), digits, *reading, table
            )
            table[rows:] += part[rows:]
        return table if self._is_trace else table.real

    def _pairs(self, rng: Array) -> Iterator[tuple[Array, Array, float]]:
        """Blocks of pairs with their links and weight: all, or some drawn by ``|b|``."""
        q, total = self.problem.q, self.samples or self._backgrounds
        choices = [(0, self._total)] if self._total else []
        if self.is_exact:
            choices = [
                (link, abs(self._links[link])) for link in np.flatnonzero(self._links).tolist()
            ]
        for link, size in choices:
            for first in range(0, total, _BLOCK):
                links = np.full(min(_BLOCK, total - first), link, dtype=np.uint32)
                digits = blank_digits(q, self._cone.width, 2 * padded(len(links)))
                numbered = first if self.is_exact else -1
                kernels("pairs").start(rng, q, digits, self._origin, numbered, links, self._edges)
                yield digits, links, size / (total * q)
