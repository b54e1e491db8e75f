"""``method="aer_stabilizer"``: qubit permutation circuits are Clifford circuits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_rpc.aer.base import AerEngine, Recipe, Saved
from qiskit_rpc.circuits.synthesis import synthesize
from qiskit_rpc.model import checks, probes
from qiskit_rpc.model.checks import Array
from qiskit_rpc.model.engine import Settings, Unsupported
from qiskit_rpc.model.linalg import traceless, weight
from qiskit_rpc.model.operators import gell_mann
from qiskit_rpc.model.problem import Problem, Realization

#: The X and Z bits of the Pauli matrices X, Y and Z.
_PAULI_BITS = ((1, 0), (1, 1), (0, 1))


class StabilizerEngine(AerEngine):
    simulation_method = "stabilizer"

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        self._refuse_noise()
        probe = problem.probe
        if problem.q != 2 or not problem.source.is_permutation:
            raise Unsupported(
                f"it needs permutation gates with q=2, not {problem.source}; use method='native'"
            )
        if isinstance(probe, probes.Decorrelator):
            # Damage is the X part of an evolved X, which is where it anticommutes with Z.
            self._a, self._b, self._height = (0, 1), (1, 0), 1.0
        elif isinstance(probe, probes.OTOC):
            self._a, self._b = _pauli_bits("a", probe.a), _pauli_bits("b", probe.b)
            self._height = 2 * probe._traceless_weight()
        else:
            raise Unsupported(
                f"it serves OTOC and Decorrelator, not {type(probe).__name__}; use method='native'"
            )

    def _data_bytes(self) -> int:
        return 8 * len(self.problem.depths) * self.num_qubits**2

    def _recipe(self) -> Recipe:
        return Recipe(self._circuits, self._anticommuting)

    def _append(self, circuit: QuantumCircuit, gate: Array, qubits: list[int]) -> None:
        for name, wires, _ in synthesize(tuple(gate.tolist()), 2).operations:
            getattr(circuit, name)(*(qubits[wire] for wire in wires))

    def _circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        layers = self._layers(realization.circuit)
        # Without a gate on every qubit, Aer would drop the idle ones from the saved tableau.
        start = QuantumCircuit(self.num_qubits)
        start.id(start.qubits)
        yield self._evolved(start, layers, lambda circuit, label: circuit.save_clifford(label))

    def _anticommuting(self, saved: Iterator[Saved]) -> Array:
        origin, (a_x, a_z), (b_x, b_z) = self.problem.probe.origin, self._a, self._b
        rows = []
        for clifford in self._by_depth(next(saved)):
            x = b_x * clifford.destab_x[origin] + b_z * clifford.stab_x[origin]
            z = b_x * clifford.destab_z[origin] + b_z * clifford.stab_z[origin]
            rows.append((x * a_z + z * a_x) % 2)
        return np.asarray(self._height * np.array(rows)[:, self.problem.sites])


def _pauli_bits(name: str, operator: Array) -> tuple[int, int]:
    """Which Pauli matrix an operator is, up to a factor and a multiple of the identity."""
    part = traceless(operator)
    for index, bits in enumerate(_PAULI_BITS, 1):
        pauli = gell_mann(2, index)
        if weight(part - np.vdot(pauli, part) / 2 * pauli) <= 1e-24 * weight(operator):
            return bits
    raise Unsupported(
        f"it needs Pauli operators, and {name}={checks.brief(operator)} is none; "
        "use method='native'"
    )
