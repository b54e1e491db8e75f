"""What the Aer methods share: circuits that save data as they go, run in batches."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, ClassVar, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit_aer import AerError, AerSimulator

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.circuits.builders import matrix_bytes, unitary_gate
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.problems.engine import Engine, Settings
from qiskit_rpc.problems.problem import Problem, Realization

#: What one circuit saved, by label.
Saved = dict[str, Any]
#: Jobs are filled up to about this size.
_JOB_BYTES = 2**26


class Recipe(NamedTuple):
    """How a probe is measured: the circuits of a realization, and a reader of just their data."""

    circuits: Callable[[Realization], Iterator[QuantumCircuit]]
    read: Callable[[Iterator[Saved]], Array]


class AerEngine(Engine):
    simulation_method: ClassVar[str]

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        self.encoding = QuditEncoding(problem.q)
        self.num_sites = problem.geometry.num_sites
        self.num_qubits = self.num_sites * self.encoding.qubits_per_site
        self._simulator(None)
        self.block_qubits = settings.aer_options.get("blocking_qubits") or 0
        # Aer returns wrong numbers, or aborts the process, if a gate is wider than a block.
        if 0 < self.block_qubits < (needed := 2 * self.encoding.qubits_per_site):
            raise ValueError(
                f"aer_options has blocking_qubits={self.block_qubits}, and a gate has {needed} "
                f"qubits; use blocks of at least {needed}"
            )

    @abstractmethod
    def _recipe(self) -> Recipe: ...

    @abstractmethod
    def _data_bytes(self) -> int:
        """The size of what one circuit is given and saves."""

    def _circuit_bytes(self) -> int:
        gates = 2 * self.problem.geometry.gates_before(self.problem.depths[-1])
        return self._data_bytes() + gates * (matrix_bytes(self.problem.q) + 500)

    def memory(self) -> int:
        # Aer copies data on its way in and out.
        return 4 * self._circuit_bytes()

    def measure(self, realizations: Iterable[Realization], threads: int | None) -> list[Array]:
        recipe, waiting = self._recipe(), list(realizations)
        circuits = (circuit for each in waiting for circuit in recipe.circuits(each))
        saved = self._execute(circuits, threads)
        return [recipe.read(saved) for _ in waiting]

    def _simulator(self, threads: int | None) -> AerSimulator:
        options = {"max_parallel_threads": threads or 0, **self.settings.aer_options}
        try:
            return AerSimulator(
                method=self.simulation_method, noise_model=self.settings.noise_model, **options
            )
        except (AerError, AttributeError, TypeError) as error:
            raise ValueError(
                f"Aer refuses aer_options={self.settings.aer_options}: {error}; see the options "
                "of AerSimulator, and pass method and noise_model as arguments of their own"
            ) from None

    def _execute(self, circuits: Iterator[QuantumCircuit], threads: int | None) -> Iterator[Saved]:
        simulator = self._simulator(threads)
        per_job = max(1, _JOB_BYTES // self._circuit_bytes())
        while job := list(islice(circuits, per_job)):
            outcome = simulator.run(job, shots=1).result()
            if not outcome.success:
                raise RuntimeError(f"Aer failed: {outcome.status}")
            # Circuits sit in reference cycles, so their states would pile up until a collection.
            for circuit in job:
                circuit.clear()
            yield from (outcome.data(index) for index in range(len(job)))
            del job, outcome

    def _layers(self, circuit: Brickwork) -> list[QuantumCircuit]:
        """Each layer down to the last depth that is asked for."""
        geometry, layers = self.problem.geometry, []
        for layer in range(self.problem.depths[-1]):
            built, span = QuantumCircuit(self.num_qubits), geometry.layer_slice(layer)
            for gate, pair in zip(circuit.gates[span], geometry.pairs[span].tolist(), strict=True):
                self._append(built, gate, self.encoding.qubits(pair))
            layers.append(built)
        return layers

    def _append(self, circuit: QuantumCircuit, gate: Array, qubits: list[int]) -> None:
        """Add a gate as a plain unitary, which Aer runs as it is.

        Transpiling could drop a SWAP and relabel the wires, which would permute the saved states.
        """
        circuit.append(unitary_gate(self.encoding, gate), qubits, copy=False)

    def _started(self, state: Array) -> QuantumCircuit:
        """A circuit that starts in a vector or matrix on the code states.

        Aer's own instruction classes would refuse an operator that is no state, and diagonalise
        a density matrix to check it. The simulation is linear, and takes any.
        """
        name = "set_statevector" if state.ndim == 1 else "set_density_matrix"
        circuit = QuantumCircuit(self.num_qubits)
        start = Instruction(name, self.num_qubits, 0, [self.encoding.embed_state(state)])
        circuit.append(start, circuit.qubits, copy=False)
        return circuit

    def _evolved(
        self,
        circuit: QuantumCircuit,
        layers: list[QuantumCircuit],
        save: Callable[[QuantumCircuit, str], object],
    ) -> QuantumCircuit:
        """Append the layers, and call ``save`` with a label at each depth that is asked for."""
        for depth in range(self.problem.depths[-1] + 1):
            if depth:
                circuit.compose(layers[depth - 1], inplace=True, copy=False)
            if depth in self.problem.depths:
                save(circuit, f"depth{depth}")
        return circuit

    def _by_depth(self, saved: Saved, suffix: str = "") -> Iterator[Any]:
        return (saved[f"depth{depth}{suffix}"] for depth in self.problem.depths)

    def _on_code_states(self, array: Any) -> Array:
        return self.encoding.extract_state(np.asarray(array))
