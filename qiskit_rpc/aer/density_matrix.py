"""``method="aer_density_matrix"``: the exact value for each circuit, with or without noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qiskit_rpc import probes
from qiskit_rpc.aer import classical
from qiskit_rpc.aer.base import AerEngine, Recipe, Saved
from qiskit_rpc.aer.noise import GateNoise
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import apply_on_site, as_density_matrix, tensor_product
from qiskit_rpc.circuits.builders import unitary_gate
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import Problem, Realization

_Save = Callable[[QuantumCircuit, str], object]


class DensityMatrixEngine(AerEngine):
    simulation_method = "density_matrix"

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        model = settings.noise_model
        self.noise = None if model is None else GateNoise(model, problem)

    def _data_bytes(self) -> int:
        probe, k = self.problem.probe, self.encoding.qubits_per_site
        if isinstance(probe, probes.OTOC):
            saved = 4**self.num_qubits
        elif isinstance(probe, probes.Purity):
            saved = 4 ** (k * len(probe.region))
        else:
            saved = 2**self.num_qubits + self.num_sites * 4**k
        return int(16 * (2 * 4**self.num_qubits + len(self.problem.depths) * saved))

    def _recipe(self) -> Recipe:
        damage = Recipe(self._labelled_circuits, self._decorrelator)
        if self.noise is not None:
            damage = Recipe(self._configuration_circuits, self._noisy_decorrelator)
        recipes: dict[type, Recipe] = {
            probes.Correlation: Recipe(self._correlation_circuits, self._correlation),
            probes.CorrelationSquared: Recipe(self._correlation_circuits, self._squared),
            probes.OTOC: Recipe(self._otoc_circuits, self._otoc),
            probes.Decorrelator: damage,
            probes.Purity: Recipe(self._quench_circuits, self._purity),
            probes.MutualInformation: Recipe(self._mixture_circuits, self._collisions),
        }
        return recipes[type(self.problem.probe)]

    def _append(self, circuit: QuantumCircuit, gate: Array, qubits: list[int]) -> None:
        if self.noise is not None:
            circuit.compose(self.noise.circuit_of(gate, qubits), qubits, inplace=True)
        elif len(qubits) == 4 < self.num_qubits and self.block_qubits != 4:
            # Up to four qubits Aer applies U ⊗ U* as one matrix, and from five on U and U* in
            # turn. An idle fifth qubit therefore makes the gate several times cheaper.
            padded = np.kron(np.eye(2), unitary_gate(self.encoding, gate).to_matrix())
            idle = min(set(range(5)) - set(qubits))
            circuit.append(UnitaryGate(padded, check_input=False), [*qubits, idle], copy=False)
        else:
            super()._append(circuit, gate, qubits)

    def _forward(self, matrix: Array, realization: Realization, save: _Save) -> QuantumCircuit:
        return self._evolved(self._started(matrix), self._layers(realization.circuit), save)

    def _operator_at_origin(self) -> Array:
        factors = [np.eye(self.problem.q)] * self.num_sites
        factors[self.problem.probe.origin] = self.problem.probe.b
        return tensor_product(factors)

    def _save_each_site(self, circuit: QuantumCircuit, label: str) -> None:
        for site in self.problem.sites:
            circuit.save_density_matrix(self.encoding.qubits([site]), label=f"{label}site{site}")

    def _by_site(self, saved: Saved) -> Array:
        """The matrices of single sites, with the axes depth, site, row and column."""
        columns = (self._by_depth(saved, f"site{site}") for site in self.problem.sites)
        return np.array([list(map(np.asarray, column)) for column in columns]).swapaxes(0, 1)

    def _correlation_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        yield self._forward(self._operator_at_origin(), realization, self._save_each_site)

    def _correlation(self, saved: Iterator[Saved]) -> Array:
        a = self.encoding.embed_operator(self.problem.probe.a)
        traces = np.einsum("ij,dsji->ds", a, self._by_site(next(saved)))
        return np.asarray(traces / self.problem.q**self.num_sites)

    def _squared(self, saved: Iterator[Saved]) -> Array:
        return np.asarray(np.abs(self._correlation(saved)) ** 2)

    def _otoc_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        def save(circuit: QuantumCircuit, label: str) -> None:
            circuit.save_density_matrix(label=label)

        yield self._forward(self._operator_at_origin(), realization, save)

    def _otoc(self, saved: Iterator[Saved]) -> Array:
        problem, table = self.problem, np.empty(self.problem.shape)
        # Only noise can take the operator out of the code states.
        leaks = self.noise is not None
        a = self.encoding.embed_operator(problem.probe.a) if leaks else problem.probe.a
        for row, evolved in enumerate(self._by_depth(next(saved))):
            # Flattened, a matrix has its column digits on the low sites and its row digits above.
            entries = (np.asarray(evolved) if leaks else self._on_code_states(evolved)).ravel()
            for column, site in enumerate(problem.sites):
                commutator = apply_on_site(a, entries, self.num_sites + site)
                commutator -= apply_on_site(a.T, entries, site)
                table[row, column] = np.vdot(commutator, commutator).real
        return np.asarray(table / (2 * problem.q**self.num_sites))

    def _labelled_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        """Each population is its own index, so one run shows the whole permutation."""
        labels = np.arange(self.problem.q**self.num_sites)
        yield self._forward(np.diag(labels), realization, _save_probabilities)

    def _decorrelator(self, saved: Iterator[Saved]) -> Array:
        labels = (np.rint(self._on_code_states(p).real) for p in self._by_depth(next(saved)))
        return np.array([classical.decorrelator_row(self.problem, s.astype(int)) for s in labels])

    def _configuration_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        layers = self._layers(realization.circuit)
        for start in np.eye(self.problem.q**self.num_sites):
            yield self._evolved(self._started(np.diag(start)), layers, self._save_each_site)

    def _noisy_decorrelator(self, saved: Iterator[Saved]) -> Array:
        """The two copies suffer independent noise, so each configuration needs its own run."""
        damaged = classical.shifted_on_origin(self.problem)
        chances = np.array([np.einsum("dsii->dsi", self._by_site(next(saved))) for _ in damaged])
        return np.asarray(1 - (chances * chances[damaged]).real.sum(axis=-1).mean(axis=0), float)

    def _quench_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        def save(circuit: QuantumCircuit, label: str) -> None:
            circuit.save_density_matrix(
                self.encoding.qubits(self.problem.probe.region), label=label
            )

        density = tensor_product(map(as_density_matrix, realization.states))
        yield self._forward(density, realization, save)

    def _purity(self, saved: Iterator[Saved]) -> Array:
        data = next(saved)
        if not self.problem.probe.region:
            return np.ones(self.problem.shape)
        matrices = (np.asarray(matrix, complex) for matrix in self._by_depth(data))
        return np.array([np.vdot(matrix, matrix).real for matrix in matrices])

    def _mixture_circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        populations = tensor_product([self.problem.probe.distribution] * self.num_sites)
        yield self._forward(np.diag(populations), realization, _save_probabilities)

    def _collisions(self, saved: Iterator[Saved]) -> Array:
        distributions = self._by_depth(next(saved))
        return np.array([classical.collision_ratios(self.problem, p) for p in distributions])


def _save_probabilities(circuit: QuantumCircuit, label: str) -> None:
    circuit.save_probabilities(label=label)
