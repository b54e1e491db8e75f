"""``method="aer_statevector"``: traces are estimated with Haar-random vectors."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_rpc import probes
from qiskit_rpc.aer import classical
from qiskit_rpc.aer.base import AerEngine, Recipe, Saved
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.haar import haar_vectors
from qiskit_rpc.basics.linalg import (
    apply_on_site,
    bipartite_purity,
    split_axes,
    tensor_product,
    traceless,
)
from qiskit_rpc.model.brickwork import undone
from qiskit_rpc.model.cones import forward_cone
from qiskit_rpc.problems.engine import Settings, squared_correlation
from qiskit_rpc.problems.problem import Problem, Realization

#: A configuration's label is split between the two parts of its amplitude, at this base, so
#: that single precision still tells all labels apart.
_LABEL_BASE = 2**18


class StatevectorEngine(AerEngine):
    simulation_method = "statevector"

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        self._refuse_noise()
        self._refuse_mixed_states()
        if isinstance(problem.probe, probes.OperatorProbe):
            self.is_exact, self.samples = False, settings.samples or 1

    def _data_bytes(self) -> int:
        vectors = len(self.problem.depths) + 1
        if isinstance(self.problem.probe, probes.OTOC):
            vectors = 3
        elif isinstance(self.problem.probe, probes.OperatorProbe):
            vectors += 2
        return int(16 * vectors * 2**self.num_qubits)

    def _recipe(self) -> Recipe:
        recipes: dict[type, Recipe] = {
            probes.Correlation: Recipe(self._correlation_circuits, self._correlation),
            probes.CorrelationSquared: Recipe(self._squared_circuits, self._squared),
            probes.OTOC: Recipe(self._echo_circuits, self._otoc),
            probes.Decorrelator: Recipe(self._labelled_circuits, self._decorrelator),
            probes.Purity: Recipe(self._quench_circuits, self._purity),
            probes.MutualInformation: Recipe(self._mixture_circuits, self._collisions),
        }
        return recipes[type(self.problem.probe)]

    def _forward(self, vector: Array, layers: list[QuantumCircuit]) -> QuantumCircuit:
        return self._evolved(self._started(vector), layers, _save)

    def _vectors(self, saved: Saved) -> Iterator[Array]:
        return map(self._on_code_states, self._by_depth(saved))

    def _random_vectors(self, realization: Realization) -> Iterator[Array]:
        for _ in range(self.samples or 1):
            yield haar_vectors(realization.rng, 1, self.problem.q**self.num_sites)[0]

    def _correlation_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        layers, probe = self._layers(realization.circuit), self.problem.probe
        for vector in self._random_vectors(realization):
            yield self._forward(vector, layers)
            yield self._forward(apply_on_site(traceless(probe.b), vector, probe.origin), layers)

    def _correlation(self, saved: Iterator[Saved]) -> Array:
        return np.asarray(self.problem.unscrambled() + self._connected(saved))

    def _connected(self, saved: Iterator[Saved]) -> Array:
        """The mean of ``⟨Uψ| a_j |U b ψ⟩``, for the traceless parts."""
        problem, count = self.problem, self.samples or 1
        table, a = np.zeros(problem.shape, dtype=complex), traceless(problem.probe.a)
        for _ in range(count):
            pairs = zip(self._vectors(next(saved)), self._vectors(next(saved)), strict=True)
            for row, (bra, ket) in enumerate(pairs):
                for column in np.flatnonzero(problem.reached[row]):
                    image = apply_on_site(a, ket, problem.sites[column])
                    table[row, column] += np.vdot(bra, image) / count
        return table

    def _squared_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        yield from self._correlation_circuits(realization)
        yield from self._correlation_circuits(realization)

    def _squared(self, saved: Iterator[Saved]) -> Array:
        return squared_correlation(self.problem, self._connected(saved), self._connected(saved))

    def _echo_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        problem = self.problem
        a = traceless(problem.probe.a)
        for vector in self._random_vectors(realization):
            for row in np.flatnonzero(problem.reached.any(axis=1)):
                echo = self._echo(realization, problem.depths[row])
                sites = np.compress(problem.reached[row], problem.sites)
                for start in chain([vector], (apply_on_site(a, vector, site) for site in sites)):
                    circuit = self._started(start)
                    circuit.compose(echo, inplace=True, copy=False)
                    yield circuit

    def _echo(self, realization: Realization, depth: int) -> QuantumCircuit:
        """``B = U b U†``, without the gates that commute with ``b``."""
        probe, encoding = self.problem.probe, self.encoding
        cone = forward_cone(self.problem.geometry, probe.origin, depth)
        gates = realization.circuit.gates[cone.gates]
        qubits = [encoding.qubits(pair) for pair in cone.sites[cone.pairs].tolist()]
        echo = QuantumCircuit(self.num_qubits)
        for gate, on in zip(undone(gates), qubits[::-1], strict=True):
            self._append(echo, gate, on)
        # Aer multiplies by the matrix as it is, unitary or not.
        echo.append(encoding.unitary_on_qubits(traceless(probe.b)), encoding.qubits([probe.origin]))
        for gate, on in zip(gates, qubits, strict=True):
            self._append(echo, gate, on)
        _save(echo, "echo")
        return echo

    def _otoc(self, saved: Iterator[Saved]) -> Array:
        """The mean of ``|a_j B ψ - B a_j ψ|² / 2``."""
        problem, count = self.problem, self.samples or 1
        table, a = problem.unscrambled(), traceless(problem.probe.a)
        for _ in range(count):
            for row in np.flatnonzero(problem.reached.any(axis=1)):
                plain = self._on_code_states(next(saved)["echo"])
                for column in np.flatnonzero(problem.reached[row]):
                    commutator = apply_on_site(a, plain, problem.sites[column])
                    commutator -= self._on_code_states(next(saved)["echo"])
                    table[row, column] += np.vdot(commutator, commutator).real / (2 * count)
        return table

    def _labelled_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        """Each amplitude spells out its own index, so one run shows the whole permutation."""
        high, low = np.divmod(np.arange(self.problem.q**self.num_sites), _LABEL_BASE)
        yield self._forward(low + 1j * high, self._layers(realization.circuit))

    def _decorrelator(self, saved: Iterator[Saved]) -> Array:
        labels = (np.rint(v.real + _LABEL_BASE * v.imag) for v in self._vectors(next(saved)))
        return np.array([classical.decorrelator_row(self.problem, s.astype(int)) for s in labels])

    def _quench_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        yield self._forward(tensor_product(realization.states), self._layers(realization.circuit))

    def _purity(self, saved: Iterator[Saved]) -> Array:
        inside = np.isin(range(self.num_sites), self.problem.probe.region)
        matrices = (split_axes(v, self.problem.q, inside) for v in self._vectors(next(saved)))
        return np.array([bipartite_purity(matrix) for matrix in matrices])

    def _mixture_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        amplitudes = tensor_product([np.sqrt(self.problem.probe.distribution)] * self.num_sites)
        yield self._forward(amplitudes, self._layers(realization.circuit))

    def _collisions(self, saved: Iterator[Saved]) -> Array:
        distributions = (np.abs(np.asarray(vector)) ** 2 for vector in self._by_depth(next(saved)))
        return np.array([classical.collision_ratios(self.problem, p) for p in distributions])


def _save(circuit: QuantumCircuit, label: str) -> None:
    circuit.save_statevector(label=label)
