"""Make a ``NoiseModel`` act on brickwork gates, or say why it would not.

Aer attaches noise by instruction name and qubits, and is silent when nothing matches.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.noise import NoiseModel

from qiskit_rpc.circuits.builders import natural_gate, unitary_gate
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.model import checks
from qiskit_rpc.model.checks import Array
from qiskit_rpc.model.problem import Problem

_NOT_GATES = {"measure", "reset", "delay", "id"}


class GateNoise:
    """Errors on a whole gate if the model has any, and else on the basis gates it compiles to."""

    def __init__(self, model: NoiseModel, problem: Problem[Any]) -> None:
        self.problem, self.encoding = problem, QuditEncoding(problem.q)
        self.basis_gates = sorted(set(model.basis_gates) - _NOT_GATES)
        #: For each name, the qubits that have an error; ``None`` stands for all.
        self._noisy: dict[str, set[tuple[int, ...] | None]] = defaultdict(set)
        widths: dict[str, set[int]] = defaultdict(set)
        for error in model.to_dict()["errors"]:
            for name in set(error["operations"]) - _NOT_GATES:
                self._noisy[name].update(error.get("gate_qubits", [None]))
                steps = (step for branch in error["instructions"] for step in branch)
                widths[name].add(1 + max(max(step["qubits"]) for step in steps))
        names = ["basis_permutation", "unitary"] if problem.source.is_permutation else ["unitary"]
        #: The name that whole gates run under, or ``None`` if they are compiled.
        self.whole_gate = next((name for name in names if name in self._noisy), None)
        if self.whole_gate is not None:
            self._check_whole_gates(self.whole_gate, widths[self.whole_gate])
        elif not self._noisy.keys() & set(self.basis_gates):
            raise ValueError(
                f"noise_model has errors on {model.noise_instructions}, so no gate would be noisy; "
                f"add an error on {names[0]!r} or on basis gates such as 'cx'"
            )

    def _check_whole_gates(self, name: str, widths: set[int]) -> None:
        needed = 2 * self.encoding.qubits_per_site
        if widths != {needed}:
            raise ValueError(
                f"noise_model has a {min(widths - {needed})}-qubit error on {name!r}, but a gate "
                f"has {needed} qubits for q={self.problem.q}; give a {needed}-qubit error, "
                "with QuantumError.tensor if need be"
            )
        bonds = [tuple(self.encoding.qubits(pair)) for pair in self.problem.geometry.pairs.tolist()]
        if bonds and not self._noisy[name] & {None, *bonds}:
            raise ValueError(
                f"noise_model has errors on {name!r} only for qubits "
                f"{checks.brief(list(self._noisy[name]))}, where no gate acts; "
                f"name the qubits of a bond in order, such as {bonds[0]}"
            )

    def instruction(self, gate: Array) -> Gate:
        if self.whole_gate is None:
            return natural_gate(self.encoding, gate)
        return unitary_gate(self.encoding, gate, label=self.whole_gate)

    def compile(self, layers: list[QuantumCircuit]) -> list[QuantumCircuit]:
        # Higher levels would drop SWAP gates and relabel the wires.
        compiler = generate_preset_pass_manager(1, basis_gates=self.basis_gates, seed_transpiler=0)
        compiled = [compiler.run(layer) for layer in layers]
        for layer in compiled:
            self._check_coverage(layer)
        return compiled

    def _check_coverage(self, layer: QuantumCircuit) -> None:
        """A device's model leaves the pairs that it does not couple, and so needs, noiseless."""
        for instruction in layer.data:
            noisy = self._noisy.get(instruction.name, {None})
            qubits = tuple(layer.find_bit(qubit).index for qubit in instruction.qubits)
            if len(qubits) > 1 and not noisy & {None, qubits}:
                raise ValueError(
                    f"noise_model has no error for {instruction.name!r} on qubits {qubits}, "
                    "which this circuit uses; add one for all qubits, or run an Experiment with "
                    "backend= to follow a device's couplings"
                )


def noise_record(model: NoiseModel) -> dict[str, Any]:
    """The model in plain containers and arrays, without the identifiers that differ each time."""
    errors = model.to_dict()["errors"]
    return {
        "basis_gates": sorted(model.basis_gates),
        "errors": [{key: value for key, value in e.items() if key != "id"} for e in errors],
    }
