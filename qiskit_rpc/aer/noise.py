"""Make a ``NoiseModel`` act on brickwork gates, or say why it would not."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import PassManager, Target, TranspilerError, generate_preset_pass_manager
from qiskit_aer.noise import NoiseModel

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.circuits.builders import natural_gate, unitary_gate
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.circuits.forks import allow_transpiling
from qiskit_rpc.circuits.noise_sites import NOT_GATES, NoiseSites, Use, uses_of
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.problems.problem import Problem

_STANDARD = get_standard_gate_name_mapping()
#: How many gates are drawn from an ensemble to see which errors act.
_TRIAL_GATES = 32
#: For each gate of a basis, the pairs that it couples, or ``None`` for any qubits.
_Basis = tuple[tuple[str, tuple[tuple[int, ...], ...] | None], ...]


class GateNoise:
    """Errors on a whole gate if the model has any, and else on the noisy gates it compiles to."""

    def __init__(self, model: NoiseModel, problem: Problem[Any]) -> None:
        self.encoding, self._sites = QuditEncoding(problem.q), NoiseSites(model)
        names = ["basis_permutation", "unitary"] if problem.source.is_permutation else ["unitary"]
        #: The name that whole gates run under, or ``None`` if they are compiled.
        self._whole_gate = next((name for name in names if name in self._sites.gates), None)
        if self._whole_gate is None:
            self._basis = _noisy_basis(self._sites.gates)
        else:
            self._check_width(self._whole_gate)
        self._report_idle_errors(problem, names[0])

    def circuit_of(self, gate: Array, qubits: list[int]) -> QuantumCircuit:
        """One gate on qubits of its own, as the instructions that have errors on ``qubits``."""
        circuit = QuantumCircuit(len(qubits))
        if self._whole_gate is not None:
            circuit.append(unitary_gate(self.encoding, gate, self._whole_gate), circuit.qubits)
            return circuit
        circuit.append(natural_gate(self.encoding, gate), circuit.qubits)
        basis = tuple((name, self._couplings(name, qubits)) for name in self._basis)
        try:
            return _compile(circuit, basis)
        except TranspilerError:
            wide = [name for name, pairs in basis if pairs is not None]
            raise ValueError(
                f"noise_model has no error for {' or '.join(map(repr, wide))} on qubits that the "
                f"gate on {tuple(qubits)} must couple; add one for all qubits, or run an "
                "Experiment with backend= to follow a device's couplings"
            ) from None

    def _couplings(self, name: str, qubits: list[int]) -> tuple[tuple[int, ...], ...] | None:
        places = self._sites.qubits.get(name, {None})
        if None in places or _STANDARD[name].num_qubits == 1:
            return None
        inside = (pair for pair in places if pair and set(pair) <= set(qubits))
        return tuple(sorted(tuple(map(qubits.index, pair)) for pair in inside))

    def _check_width(self, name: str) -> None:
        needed, widths = 2 * self.encoding.qubits_per_site, self._sites.widths[name]
        if widths != {needed}:
            raise ValueError(
                f"noise_model has a {min(widths - {needed})}-qubit error on {name!r}, but a gate "
                f"has {needed} qubits for q={self.encoding.q}; give a {needed}-qubit error, "
                "with QuantumError.tensor if need be"
            )

    def _report_idle_errors(self, problem: Problem[Any], whole_gate: str) -> None:
        sites, uses = self._sites, set(self._trial_uses(problem))
        acting = sites.acting(uses)
        if not acting and problem.geometry.num_gates:
            places = [p for name in sites.gates for p in sites.qubits[name] if p is not None]
            where = f" for qubits {checks.brief(places)}, where no gate acts" * bool(places)
            fault = (
                f"noise_model has errors on {sorted(sites.qubits)}{where}, so no gate would be "
                f"noisy; add an error on {whole_gate!r} or on basis gates such as 'cx'"
            )
            # One circuit may happen to need none of the gates that its like compile to.
            is_chance = self._whole_gate is None and not set(sites.gates).isdisjoint(self._basis)
            if places or not is_chance:
                raise ValueError(fault)
        # A device's model rightly has errors for instructions and qubits that are not used.
        is_device = all(None not in places for places in sites.qubits.values())
        idle = sorted(sites.qubits.keys() - acting - (NOT_GATES if is_device else set()))
        if is_device and self._whole_gate is None:
            idle = [
                name for name in idle if name not in self._basis or not self._in_reach(name, uses)
            ]
        if self._whole_gate is not None:
            top = problem.geometry.num_sites * self.encoding.qubits_per_site
            stray = sites.qubits[self._whole_gate] - {None} - {qubits for _, qubits in uses}
            idle += [f"{self._whole_gate} on qubits {p}" for p in stray if p and max(p) < top]
        if idle and problem.geometry.num_gates:
            warnings.warn(
                f"noise_model has errors on {idle}, which act nowhere: these circuits run as "
                f"{sorted({name for name, _ in uses})}, with ideal preparation and readout; "
                "remove those errors, or move them to these gates",
                stacklevel=2,
            )

    def _in_reach(self, name: str, uses: Iterable[Use]) -> bool:
        used = {qubit for _, qubits in uses for qubit in qubits}
        return any(place and used.issuperset(place) for place in self._sites.qubits[name])

    def _trial_uses(self, problem: Problem[Any]) -> Iterator[Use]:
        """The instructions of the circuit, or of some gates of the ensemble on every bond."""
        source, pairs = problem.source, problem.geometry.pairs.tolist()
        if isinstance(source, Brickwork):
            placed = list(zip(source.gates, pairs, strict=True))
        else:
            gates = replace(source, num_sites=2, depth=2 * _TRIAL_GATES).sample(0).gates
            bonds = sorted(set(map(tuple, pairs)))
            count = max(len(bonds), _TRIAL_GATES // source.q) if bonds else 0
            placed = [(gates[i % len(gates)], bonds[i % len(bonds)]) for i in range(count)]
        for gate, bond in islice(placed, 1000):
            qubits = self.encoding.qubits(bond)
            for name, local in uses_of([self.circuit_of(gate, qubits)]):
                yield name, tuple(qubits[index] for index in local)


def _noisy_basis(noisy: list[str]) -> tuple[str, ...]:
    """The noisy gates, with as few noiseless ones as it takes to build any gate."""
    basis: list[str] = []
    for width, additions in ((1, ([], ["rz"], ["sx"], ["rz", "sx"])), (2, ([], ["cx"]))):
        ours = [name for name in noisy if name in _STANDARD and _STANDARD[name].num_qubits == width]
        options = ([*basis, *ours, *added] for added in additions)
        basis = next(option for option in options if _is_universal(tuple(option), width))
    return tuple(sorted(set(basis)))


@cache
def _is_universal(basis: tuple[str, ...], width: int) -> bool:
    if not any(_STANDARD[name].num_qubits == width for name in basis):
        return False
    circuit = QuantumCircuit(width)
    circuit.unitary(random_unitary(2**width, seed=0), circuit.qubits)
    if width == 2:
        circuit.cx(0, 1)
    try:
        compiled = _compile(circuit, tuple((name, None) for name in sorted(set(basis))))
    except TranspilerError:
        return False
    # With only discrete gates Qiskit approximates, in thousands of them.
    return bool(len(compiled) < 100)


def _compile(circuit: QuantumCircuit, basis: _Basis) -> QuantumCircuit:
    allow_transpiling()
    compiler = _compiler(basis, circuit.num_qubits)
    try:
        return compiler.run(circuit)
    except TranspilerError:
        # Qiskit has no rules from H or CX to some bases, for which it can synthesise matrices.
        as_matrices = circuit.copy_empty_like()
        for step in circuit.decompose("basis_permutation").data:
            as_matrices.unitary(step.operation.to_matrix(), step.qubits)
        return compiler.run(as_matrices)


@cache
def _compiler(basis: _Basis, num_qubits: int) -> PassManager:
    # Higher levels would drop SWAP gates and relabel the wires.
    if all(pairs is None for _, pairs in basis):
        names = [name for name, _ in basis]
        return generate_preset_pass_manager(1, basis_gates=names, seed_transpiler=0)
    target, every = Target(num_qubits=num_qubits), range(num_qubits)
    for name, pairs in basis:
        if pairs is None:
            wide = _STANDARD[name].num_qubits == 2
            pairs = tuple(
                (i, j) if wide else (i,) for i in every for j in every if (i != j) == wide
            )
        if pairs:
            target.add_instruction(_STANDARD[name], dict.fromkeys(pairs), name=name)
    return generate_preset_pass_manager(
        1, target=target, initial_layout=list(every), routing_method="none", seed_transpiler=0
    )


def noise_record(model: NoiseModel) -> dict[str, Any]:
    """The model in plain containers and arrays, without the identifiers that differ each time."""
    errors = model.to_dict()["errors"]
    return {
        "basis_gates": sorted(model.basis_gates),
        "errors": [{key: value for key, value in e.items() if key != "id"} for e in errors],
    }
