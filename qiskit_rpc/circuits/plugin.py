"""The synthesis plugin that ``transpile`` finds through the package's entry point."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, Target
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin


class BasisPermutationSynthesis(HighLevelSynthesisPlugin):
    """One ``unitary`` instruction for a simulator that has it, else the gate's definition.

    Only the matrix and the definition are used, so a gate read from QPY or OpenQASM works too.
    """

    def run(
        self,
        high_level_object: Gate,
        coupling_map: CouplingMap | None = None,
        target: Target | None = None,
        qubits: list[int] | None = None,
        **options: Any,
    ) -> QuantumCircuit | None:
        if target is None or "unitary" not in target.operation_names:
            return high_level_object.definition
        circuit = QuantumCircuit(high_level_object.num_qubits)
        circuit.unitary(Operator(high_level_object), circuit.qubits)
        return circuit
