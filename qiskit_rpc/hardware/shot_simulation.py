"""Run a ``QuantumCircuit`` as classical trajectories, one for each shot.

Each qubit starts in a small quantum block. When a permutation of several qubits or a measurement
first reaches it, the block is sampled, and from then on its qubits are bits.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate, Gate, Instruction
from qiskit.quantum_info import Operator, Statevector

from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.circuits.gate import BasisPermutationGate
from qiskit_rpc.model.checks import Array
from qiskit_rpc.native.compiled import kernels

#: The most qubits of a gate whose matrix is formed.
_WIDEST = 10


class _Step(NamedTuple):
    operation: Any
    qubits: list[int]
    clbits: list[int]


def simulate_shots(circuit: QuantumCircuit, shots: int, rng: np.random.Generator) -> Array:
    """The classical bits, with one column for each shot."""
    steps = list(_flatten(circuit, range(circuit.num_qubits), range(circuit.num_clbits)))
    register = _Register(circuit.num_qubits, shots, rng)
    outcomes = np.zeros((circuit.num_clbits, shots), dtype=np.uint8)
    position = 0
    while position < len(steps):
        operation, qubits, clbits = steps[position]
        length = 1
        if operation.name == "measure":
            outcomes[clbits] = register.bits_of(qubits)[qubits]
        elif operation.name == "reset":
            register.reset(qubits[0])
        elif not register.apply_classical(operation, qubits):
            if (fused := _fuse(steps, position)) is not None:
                length, qubits, table = fused
                register.permute(qubits, table)
            elif not register.prepare(operation, qubits):
                raise ValueError(
                    f"PermutationSampler cannot run {operation.name!r} on qubits {qubits}: it is "
                    "neither part of a product-state preparation nor a permutation of basis "
                    "states; use Aer's SamplerV2 for this circuit"
                )
        position += length
    return outcomes


class _Register:
    def __init__(self, num_qubits: int, shots: int, rng: np.random.Generator) -> None:
        self.bits, self.rng = np.zeros((num_qubits, shots), dtype=np.uint8), rng
        self.sampled: set[int] = set()
        #: The qubits and state of the block that holds each qubit. The others are in |0⟩.
        self.blocks: dict[int, tuple[list[int], Statevector]] = {}
        self._tables: dict[str, Array | None] = {}

    def bits_of(self, qubits: list[int]) -> Array:
        """All bits, after sampling the blocks of these qubits."""
        for qubit in qubits:
            if qubit in self.blocks:
                members, state = self.blocks[qubit]
                chances = state.probabilities()
                drawn = self.rng.choice(len(chances), self.bits.shape[1], p=chances / chances.sum())
                for position, member in enumerate(members):
                    self.bits[member] = drawn >> position & 1
                    del self.blocks[member]
                self.sampled.update(members)
        self.sampled.update(qubits)
        return self.bits

    def reset(self, qubit: int) -> None:
        self.bits_of([qubit])[qubit] = 0
        self.sampled.remove(qubit)

    def prepare(self, operation: Any, qubits: list[int]) -> bool:
        """Apply a gate within one block, or across whole blocks."""
        if not _has_matrix(operation) or self.sampled.intersection(qubits):
            return False
        members: list[int] = []
        state = Statevector([1])
        for qubit in qubits:
            if qubit not in members:
                others, part = self.blocks.get(qubit) or ([qubit], Statevector([1, 0]))
                state = state.expand(part) if members else part
                members += others
        if len(members) > _WIDEST or len(members) not in (len(qubits), len(others)):
            return False
        block = members, state.evolve(operation, [members.index(qubit) for qubit in qubits])
        self.blocks.update(dict.fromkeys(members, block))
        return True

    def permute(self, qubits: list[int], table: Array) -> bool:
        return bool(kernels().apply_qubit_table(self.bits_of(qubits), np.array(qubits), table))

    def apply_classical(self, operation: Any, qubits: list[int]) -> bool:
        """Apply a gate if it permutes basis states, up to phases."""
        if isinstance(operation, BasisPermutationGate):
            # What the gate does to unused states takes a search, so it is looked up only if met.
            if not self.permute(qubits, _on_code_states(operation)):
                self.permute(qubits, operation._qubit_table())
        elif not _has_matrix(operation):
            return False
        elif (
            len(qubits) == 1
            and qubits[0] not in self.sampled
            and self._table(operation) is not None
        ):
            self.prepare(operation, qubits)
        elif operation.name == "diagonal":
            self.bits_of(qubits)
        elif isinstance(operation, ControlledGate) and len(qubits) > 3:
            return self._apply_controlled(operation, qubits)
        elif (table := self._table(operation)) is not None:
            self.permute(qubits, table)
        else:
            return False
        return True

    def _apply_controlled(self, operation: ControlledGate, qubits: list[int]) -> bool:
        controls, targets = qubits[: operation.num_ctrl_qubits], qubits[operation.num_ctrl_qubits :]
        table = self._table(operation.base_gate)
        if table is None or len(table) != 2 ** len(targets):
            return False
        wanted = [[operation.ctrl_state >> position & 1] for position in range(len(controls))]
        active = (self.bits_of(qubits)[controls] == wanted).all(axis=0)
        before = self.bits[targets]
        self.permute(targets, table)
        self.bits[targets] = np.where(active, self.bits[targets], before)
        return True

    def _table(self, gate: Gate) -> Array | None:
        if gate.num_qubits > _WIDEST:
            return None
        if gate.mutable:
            return _as_table(Operator(gate).data)
        # Immutable gates, such as X and CX, are the standard ones with no parameters.
        if gate.name not in self._tables:
            self._tables[gate.name] = _as_table(Operator(gate).data)
        return self._tables[gate.name]


def _flatten(
    circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
) -> Iterator[_Step]:
    """The instructions, with wrapped circuits and very wide gates opened."""
    qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
    clbit_of = dict(zip(circuit.clbits, clbits, strict=True))
    for instruction in circuit.data:
        operation = instruction.operation
        if operation.name in ("barrier", "delay", "global_phase"):
            continue
        on = [qubit_of[q] for q in instruction.qubits], [clbit_of[c] for c in instruction.clbits]
        wide = operation.num_qubits > _WIDEST and not isinstance(operation, ControlledGate)
        wrapper = type(operation) in (Gate, Instruction) or operation.name == "initialize"
        if (wrapper or (wide and operation.name != "diagonal")) and (
            definition := getattr(operation, "definition", None)
        ) is not None:
            yield from _flatten(definition, *on)
        else:
            yield _Step(operation, *on)


def _fuse(steps: list[_Step], start: int) -> tuple[int, list[int], Array] | None:
    """The shortest run of standard gates through one qubit that permutes basis states.

    Toffoli gates and multiplexers in CX and rotations have that shape.
    """
    if len(steps[start].qubits) != 1:
        return None
    qubits, product = list(steps[start].qubits), Operator(np.eye(2))
    for position in range(start, len(steps)):
        operation, on, _ = steps[position]
        if qubits[0] not in on or operation.name not in ("h", "cx", "ry", "rz", "t", "tdg"):
            return None
        for qubit in set(on) - set(qubits):
            qubits.append(qubit)
            product = product.expand(np.eye(2))
        if len(qubits) > 8:
            return None
        product = product.compose(operation, [qubits.index(qubit) for qubit in on])
        if len(qubits) > 1 and (table := _as_table(product.data)) is not None:
            return position + 1 - start, qubits, table
    return None


def _has_matrix(operation: Any) -> bool:
    """A plain ``Gate`` that was not opened has no definition, and so no known action."""
    return isinstance(operation, Gate) and type(operation) is not Gate


def _as_table(matrix: Array) -> Array | None:
    present = np.abs(matrix) > 1e-10
    return present.argmax(axis=0) if present.sum() == len(matrix) else None


def _on_code_states(gate: BasisPermutationGate) -> Array:
    code = QuditEncoding(gate.q).code_indices(2)
    table = np.full(2**gate.num_qubits, -1)
    table[code] = code[gate.table]
    return table
