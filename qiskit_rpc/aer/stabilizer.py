"""``method="aer_stabilizer"``: qubit permutation circuits are Clifford circuits.

Their CX gates turn X into a string of X, and Z into a string of Z. Flipping the origin of an
all-zero state in the other basis therefore spells that string out in the measured bits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from qiskit_rpc import probes
from qiskit_rpc.aer.base import AerEngine, Recipe, Saved
from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import traceless, weight
from qiskit_rpc.circuits.synthesis import synthesize
from qiskit_rpc.model.operators import gell_mann
from qiskit_rpc.problems.engine import Settings, Unsupported
from qiskit_rpc.problems.problem import Problem, Realization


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
            a_parts, b_parts, self._height = "Z", "X", 1.0
        elif isinstance(probe, probes.OTOC):
            a_parts, b_parts = _pauli_parts("a", probe.a), _pauli_parts("b", probe.b)
            self._height = 2 * probe.traceless_weight()
        else:
            raise Unsupported(
                f"it serves OTOC and Decorrelator, not {type(probe).__name__}; use method='native'"
            )
        # The X part of b shows in the Z basis, where it meets the Z part of a, and vice versa.
        self._bases = [of_a for of_a, of_b in ("ZX", "XZ") if of_a in a_parts and of_b in b_parts]

    def _data_bytes(self) -> int:
        return self.num_qubits * (self.num_qubits + 200 * len(self.problem.depths))

    def _recipe(self) -> Recipe:
        return Recipe(self._circuits, self._anticommuting)

    def _append(self, circuit: QuantumCircuit, gate: Array, qubits: list[int]) -> None:
        # X gates change only the sign of a Pauli string, which no commutator feels.
        for name, wires, _ in synthesize(tuple(gate.tolist()), 2).operations:
            if name == "cx":
                circuit.cx(*(qubits[wire] for wire in wires))

    def _circuits(self, realization: Realization) -> Iterator[QuantumCircuit]:
        layers = self._layers(realization.circuit)
        for basis in self._bases:
            circuit = QuantumCircuit(self.num_qubits)
            circuit.x(self.problem.probe.origin)
            if basis == "X":
                circuit.h(circuit.qubits)
            yield self._evolved(circuit, layers, partial(self._measure, basis))

    def _measure(self, basis: str, circuit: QuantumCircuit, label: str) -> None:
        """The state is an eigenstate of this measurement, which therefore leaves it alone."""
        sites = list(self.problem.sites)
        circuit.add_register(register := ClassicalRegister(len(sites), label))
        if basis == "X":
            circuit.h(sites)
        circuit.measure(sites, register)
        if basis == "X":
            circuit.h(sites)

    def _anticommuting(self, saved: Iterator[Saved]) -> Array:
        flipped, size = 0, math.prod(self.problem.shape)
        for _ in self._bases:
            (outcome,) = next(saved)["counts"]
            flipped ^= int(outcome, 16)
        packed = np.frombuffer(flipped.to_bytes(size // 8 + 1, "little"), np.uint8)
        bits = np.unpackbits(packed, count=size, bitorder="little")
        return np.asarray(self._height * bits.reshape(self.problem.shape))


def _pauli_parts(name: str, operator: Array) -> str:
    """Which Pauli matrix an operator is, up to a factor and a multiple of the identity."""
    part = traceless(operator)
    for index, parts in enumerate(("X", "XZ", "Z"), 1):
        pauli = gell_mann(2, index)
        if weight(part - np.vdot(pauli, part) / 2 * pauli) <= 1e-24 * weight(operator):
            return parts
    raise Unsupported(
        f"it needs Pauli operators, and {name}={checks.brief(operator)} is none; "
        "use method='native'"
    )
