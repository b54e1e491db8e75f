"""From a protocol's circuits to those that a sampler takes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, generate_preset_pass_manager

from qiskit_rpc.circuits.gate import BasisPermutationGate
from qiskit_rpc.hardware.layout import best_chain
from qiskit_rpc.model import checks


def compile_for(
    backend: BackendV2, circuits: Iterable[QuantumCircuit], optimization_level: int
) -> Iterator[QuantumCircuit]:
    checks.instance("backend", backend, BackendV2, "a BackendV2")
    compilers: dict[int, PassManager] = {}
    for circuit in map(in_standard_gates, circuits):
        width = circuit.num_qubits
        if width > (backend.num_qubits or width):
            raise ValueError(
                f"a circuit needs {width} qubits and backend={backend.name!r} has "
                f"{backend.num_qubits}; ask for smaller depths, or use a larger backend"
            )
        if width not in compilers:
            compilers[width] = generate_preset_pass_manager(
                optimization_level,
                backend,
                initial_layout=best_chain(backend.target, width),
                seed_transpiler=0,
            )
        yield compilers[width].run(circuit)


def in_standard_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Inline the permutation gates in order, which ``decompose`` would not keep."""
    inlined = circuit.copy_empty_like()
    for instruction in circuit.data:
        if isinstance(instruction.operation, BasisPermutationGate):
            inlined.compose(instruction.operation.definition, instruction.qubits, inplace=True)
        else:
            inlined.append(instruction, copy=False)
    return inlined


def bind_kicks(templates: Iterable[QuantumCircuit], references: bool) -> list[QuantumCircuit]:
    """Each echo with its operator on, and then, as its reference, off."""
    circuits = []
    for template in templates:
        if not template.num_parameters:
            circuits.append(template)
            continue
        circuits += [template.assign_parameters([kick]) for kick in (1, 0)[: 1 + references]]
    return circuits
