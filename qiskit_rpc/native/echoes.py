"""The OTOC of any two operators in a permutation circuit, from classical echoes.

``A = U† a U`` sends a configuration to at most ``q`` others: run forwards, change one digit, run
back. Doing so for all digits on the origin gives whole columns of ``[A, b]``, so each sample is
non-negative, and zero where the operators commute.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import traceless
from qiskit_rpc.model.cones import diamond
from qiskit_rpc.native.base import TraceEngine
from qiskit_rpc.native.compiled import kernels
from qiskit_rpc.native.trajectories import Rules, backgrounds
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import Problem, Realization

_LANES = 4096


class EchoEngine(TraceEngine):
    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        a, self._b = traceless(problem.probe.a), traceless(problem.probe.b)
        # For each digit, the digits that a sends it to, and the amplitudes.
        branches = max(int(np.count_nonzero(a, axis=0).max()), 1)
        self._targets = np.argsort(a.T == 0, axis=1, kind="stable")[:, :branches]
        self._amplitudes = np.take_along_axis(a.T, self._targets, axis=1)
        self._width = min(problem.depths[-1] + 1, problem.geometry.num_sites)
        population = problem.q ** (self._width - 1)
        self._choose_samples(population, default=32, always_affordable=256)

    def memory(self) -> int:
        return max(_LANES, self._targets.size) * (6 * self._width + 48)

    def _connected(self, realization: Realization) -> Array:
        table = np.zeros(self.problem.shape)
        for point, depth, site in self.problem.reached_points():
            table[point] = self._otoc(realization, depth, site)
        return table

    def _otoc(self, realization: Realization, depth: int, site: int) -> float:
        q, origin = self.problem.q, self.problem.probe.origin
        patch = diamond(self.problem.geometry, origin, site, depth)
        tables = realization.circuit.gates[patch.gates]
        forward, back = Rules.of(q, patch.pairs, tables), Rules.undoing(q, patch.pairs, tables)
        start, end = patch.wire(origin), patch.wire(site)
        total, block = 0.0, max(_LANES // self._targets.size, 1)
        for rest, share in backgrounds(q, patch.width, start, self.samples, block, realization.rng):
            digits = rest.repeat(q, axis=1)
            digits[start].reshape(-1, q)[:] = np.arange(q)
            forward.apply(digits)
            echoes = digits.repeat(self._targets.shape[1], axis=1)
            echoes[end] = self._targets[digits[end]].ravel()
            back.apply(echoes)
            amplitudes = self._amplitudes[digits[end]].reshape(rest.shape[1], q, -1)
            ends = echoes.T.copy().reshape(*amplitudes.shape, -1)
            total += kernels().commutator_norm(ends, start, amplitudes, self._b) * share
        return total / (2 * q)
