"""Brickwork circuits as ``QuantumCircuit`` objects."""

from __future__ import annotations

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.memory import require_memory
from qiskit_rpc.basics.seeds import Seed
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.circuits.gate import BasisPermutationGate
from qiskit_rpc.circuits.synthesis import reversible_circuit
from qiskit_rpc.model.brickwork import Brickwork, as_matrices
from qiskit_rpc.model.ensembles import HaarBrickwork, PermutationBrickwork
from qiskit_rpc.model.geometry import Geometry


def random_permutation_circuit(
    q: int, num_sites: int, depth: int, *, boundary: str = "open", seed: Seed = None
) -> QuantumCircuit:
    """One circuit of :class:`PermutationBrickwork`, made of :class:`BasisPermutationGate`."""
    return PermutationBrickwork(q, num_sites, depth, boundary).sample(seed).to_qiskit()


def random_haar_circuit(
    q: int, num_sites: int, depth: int, *, boundary: str = "open", seed: Seed = None
) -> QuantumCircuit:
    """One circuit of :class:`HaarBrickwork`, made of ``UnitaryGate``."""
    return HaarBrickwork(q, num_sites, depth, boundary).sample(seed).to_qiskit()


def to_qiskit(circuit: Brickwork, gates: str) -> QuantumCircuit:
    checks.choice("gates", gates, ("permutation", "unitary", "classical"))
    if gates == "classical" and not circuit.is_permutation:
        raise ValueError(
            "gates='classical' needs gates that permute basis states, and this circuit has "
            "others; use gates='unitary'"
        )
    encoding = QuditEncoding(circuit.q)
    if gates == "unitary" or not circuit.is_permutation:
        require_memory(
            len(circuit.gates) * matrix_bytes(circuit.q),
            f"the matrices of {len(circuit.gates)} gates",
            "use evolve_state or evolve_configurations, or a smaller circuit",
        )
    built = QuantumCircuit(circuit.num_sites * encoding.qubits_per_site)
    for gate, pair in zip(circuit.gates, Geometry.of(circuit).pairs.tolist(), strict=True):
        qubits = encoding.qubits(pair)
        if gates == "classical":
            built.compose(reversible_circuit(tuple(gate.tolist()), circuit.q), qubits, inplace=True)
        else:
            build = unitary_gate if gates == "unitary" else natural_gate
            built.append(build(encoding, gate), qubits, copy=False)
    return built


def unitary_gate(encoding: QuditEncoding, gate: Array, label: str | None = None) -> UnitaryGate:
    """A table or a matrix as a plain unitary that leaves the unused states alone."""
    return encoding.unitary_on_qubits(as_matrices(gate[None])[0], label)


def natural_gate(encoding: QuditEncoding, gate: Array) -> Gate:
    return (
        BasisPermutationGate(gate, encoding.q)
        if gate.ndim == 1
        else encoding.unitary_on_qubits(gate)
    )


def matrix_bytes(q: int) -> int:
    """The memory for one two-site matrix on qubits."""
    return int(16 * 16 ** QuditEncoding(q).qubits_per_site)
