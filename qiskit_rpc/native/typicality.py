"""Correlations and OTOCs of general unitary circuits, from random vectors on a light cone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from qiskit_rpc import probes
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.haar import haar_vectors
from qiskit_rpc.basics.linalg import apply_on_site, traceless
from qiskit_rpc.model.brickwork import undone
from qiskit_rpc.model.cones import diamond
from qiskit_rpc.native.base import TraceEngine
from qiskit_rpc.native.dense import rotate
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import Problem, Realization

#: Vectors are evolved together up to this many amplitudes.
_BATCH = 2**20


class TypicalityEngine(TraceEngine):
    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        self._a, self._b = traceless(problem.probe.a), traceless(problem.probe.b)
        self._dimension = problem.q ** min(problem.depths[-1] + 1, problem.geometry.num_sites)
        self._choose_samples(self._dimension, default=1, always_affordable=32)

    def memory(self) -> int:
        return int(16 * 7 * max(self._dimension, _BATCH))

    def _connected(self, realization: Realization) -> Array:
        table = np.zeros(self.problem.shape, dtype=complex)
        for point, depth, site in self.problem.reached_points():
            table[point] = self._trace(realization, depth, site)
        return table.real / 2 if isinstance(self.problem.probe, probes.OTOC) else table

    def _trace(self, realization: Realization, depth: int, site: int) -> complex:
        """The normalised trace of ``M† M`` for an OTOC, and of ``a_j(t) b`` otherwise."""
        q, origin = self.problem.q, self.problem.probe.origin
        patch = diamond(self.problem.geometry, origin, site, depth)
        gates = realization.circuit.gates[patch.gates]

        def forward(vectors: Array) -> Array:
            return rotate(vectors, q, patch.width, patch.pairs, gates)

        def evolved_a(vectors: Array) -> Array:
            kicked = apply_on_site(self._a, forward(vectors), patch.wire(site))
            return rotate(kicked, q, patch.width, patch.pairs[::-1], undone(gates))

        def b(vectors: Array) -> Array:
            return apply_on_site(self._b, vectors, patch.wire(origin))

        total, count = 0j, 0
        for vectors in self._vectors(q**patch.width, realization.rng):
            if isinstance(self.problem.probe, probes.OTOC):
                bra = ket = evolved_a(b(vectors)) - b(evolved_a(vectors))
            else:
                bra, ket = vectors, evolved_a(b(vectors))
            total, count = total + complex(np.vdot(bra, ket)), count + len(vectors)
        return total / count

    def _vectors(self, dimension: int, rng: np.random.Generator) -> Iterator[Array]:
        wanted, step = self.samples or dimension, max(_BATCH // dimension, 1)
        for start in range(0, wanted, step):
            count = min(step, wanted - start)
            if self.is_exact:
                yield np.eye(count, dimension, start, dtype=complex)
            else:
                yield haar_vectors(rng, count, dimension)
