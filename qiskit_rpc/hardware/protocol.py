"""What a shot-based protocol must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.circuits.builders import natural_gate
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.model.gates import Gates
from qiskit_rpc.problems.problem import Problem, Realization


class Tally(NamedTuple):
    """What some shots say of one point. Sums are per shot, so tallies can be averaged."""

    #: The estimate from all shots.
    raw: float
    #: The share of shots with a site in an unused state.
    leaked: float
    #: The estimator summed over the shots that did not leak, and their weight.
    kept_sum: float
    kept: float
    #: The same for the reference, whose value is 0 without noise.
    reference_sum: float = 0.0
    reference_kept: float = 1.0
    #: What complete noise would make of both the signal and the reference.
    scrambled: float = 1.0


Point = tuple[int, ...]
#: For each circuit of a trial the digits of each shot, and then those of its reference if run.
Shots = list[list[Array]]


class Trial(NamedTuple):
    """Circuits that are analysed together. Analysing does not need them built.

    A circuit with a parameter runs twice: with 1 for the signal, and with 0 for its reference.
    """

    #: The number of circuits, not counting references.
    size: int
    build: Callable[[], list[QuantumCircuit]]
    read: Callable[[Shots], Iterable[tuple[Point, Tally]]]


class Protocol(ABC):
    """One way to measure a probe. It raises ``Unsupported`` when built, if it cannot."""

    has_reference_circuits = False
    #: How many circuits' shots go into one tally.
    runs_per_tally = 1
    default_settings = 1
    fewest_shots = 1

    def __init__(self, problem: Problem[Any]) -> None:
        self.problem, self.encoding = problem, QuditEncoding(problem.q)

    @abstractmethod
    def trials(self, realization: Realization) -> Iterator[Trial]:
        """The trials for one circuit and one random setting."""

    def known_values(self) -> Array:
        """A table that is right wherever no trial measures."""
        return self.problem.unscrambled()


class Stretch(NamedTuple):
    """The gates of a patch, in the direction in which they run."""

    width: int
    supports: Array
    gates: Gates

    @classmethod
    def of(cls, circuit: Brickwork, patch: Patch, backwards: bool = False) -> Stretch:
        gates = circuit.stack[patch.gates]
        if not backwards:
            return cls(patch.width, patch.supports, gates)
        return cls(patch.width, patch.supports[::-1], gates.undone())

    def to_qiskit(self, encoding: QuditEncoding) -> QuantumCircuit:
        built = QuantumCircuit(self.width * encoding.qubits_per_site)
        for gate, wires in zip(self.gates.one_by_one(), self.supports.tolist(), strict=True):
            built.append(natural_gate(encoding, gate), encoding.qubits(wires), copy=False)
        return built
