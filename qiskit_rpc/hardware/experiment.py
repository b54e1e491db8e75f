"""Build, run and analyse a shot-based measurement of an ensemble average."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BaseSamplerV2, PrimitiveResult
from qiskit.providers import BackendV2

from qiskit_rpc.hardware import mitigation
from qiskit_rpc.hardware.compilation import bind_kicks, compile_for, in_standard_gates
from qiskit_rpc.hardware.protocol import Tally, Trial
from qiskit_rpc.hardware.sampler import PermutationSampler
from qiskit_rpc.hardware.selection import choose_protocol
from qiskit_rpc.model import checks, records
from qiskit_rpc.model.checks import Array
from qiskit_rpc.model.ensembles import Ensemble, check_ensemble
from qiskit_rpc.model.memory import require_memory
from qiskit_rpc.model.probes import Probe
from qiskit_rpc.model.problem import pose
from qiskit_rpc.model.result import Result, result_of
from qiskit_rpc.model.seeds import Seed, recorded_seed, root_seed


class Experiment:
    """Measure an ensemble average with shots, on any sampler.

    The same arguments and seed rebuild the same experiment, so a job can be analysed later. Its
    circuits are those that :func:`estimate` draws for this seed, cut down to their light cones.
    Points that no gate can affect are known, and cost no circuit.

    Args:
        ensemble: A :class:`PermutationBrickwork` or :class:`HaarBrickwork`.
        probe: An :class:`OTOC`, a :class:`Decorrelator` or a :class:`Purity`.
        realizations: The number of circuits of the ensemble, at least 2.
        seed: An int, a ``SeedSequence``, a ``Generator`` or ``None``.
        depths: The rows to measure; all by default.
        sites: The columns to measure; all by default.
        protocol: ``"echo"`` or ``"forward"`` for an OTOC, ``"forward"`` for a decorrelator,
            ``"bell"`` or ``"randomized"`` for a purity, or ``"auto"`` for the first that applies.
        settings: Random input states, or measurement bases, for each realization and point. The
            default is 8 for ``"randomized"``, and otherwise 1.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        probe: Probe,
        *,
        realizations: int,
        seed: Seed = None,
        depths: Iterable[int] | None = None,
        sites: Iterable[int] | None = None,
        protocol: str = "auto",
        settings: int | None = None,
    ) -> None:
        check_ensemble(ensemble)
        self._problem = pose(ensemble, probe, depths, sites)
        self._realizations = checks.integer("realizations", realizations, 2)
        require_memory(
            200 * self._realizations * math.prod(self._problem.shape),
            f"analysing realizations={realizations} of a table of shape {self._problem.shape}",
            "ask for fewer points with depths= and sites=",
        )
        self._name, self._protocol = choose_protocol(self._problem, protocol)
        given = self._protocol.default_settings if settings is None else settings
        self._settings, self._seed = checks.integer("settings", given, 1), root_seed(seed)
        run = records.run_record(self._problem, self._seed)
        identity = [run, self._name, self._realizations, self._settings]
        # Names of classical registers come back from every sampler, unlike metadata.
        self._prefix = f"rpc_{records.fingerprint(identity)[:12]}_"

    @property
    def seed(self) -> int | np.random.SeedSequence:
        """A seed that rebuilds this experiment, even if none was given."""
        return recorded_seed(self._seed)

    @property
    def protocol(self) -> str:
        """The protocol in use; never ``"auto"``."""
        return self._name

    @cached_property
    def circuits(self) -> list[QuantumCircuit]:
        """All circuits, in gates that Aer runs as they are. Each echo has its reference next."""
        return bind_kicks(map(in_standard_gates, self._templates()), references=True)

    def transpile(self, backend: BackendV2, *, optimization_level: int = 1) -> list[QuantumCircuit]:
        """:attr:`circuits` as ISA circuits, along a chain of the backend's best qubits.

        An echo and its reference are compiled once, and differ only in RZ angles.
        """
        return bind_kicks(
            compile_for(backend, self._templates(), optimization_level), references=True
        )

    def run(
        self,
        sampler: BaseSamplerV2,
        *,
        backend: BackendV2 | None = None,
        shots: int = 1024,
        mitigate: bool = True,
    ) -> Result:
        """Build the circuits, run them as one job, and analyse the shots.

        Args:
            sampler: Any ``BaseSamplerV2``.
            backend: The backend to compile for. A device's sampler needs it.
            shots: The shots of each circuit.
            mitigate: As for :meth:`analyze`. Without it, no reference circuit is run.
        """
        checks.instance(
            "sampler", sampler, BaseSamplerV2, "a BaseSamplerV2, such as Aer's SamplerV2()"
        )
        shots = checks.integer("shots", shots, self._protocol.fewest_shots)
        templates = (
            self._templates() if backend is None else compile_for(backend, self._templates(), 1)
        )
        if backend is None and not isinstance(sampler, PermutationSampler):
            templates = map(in_standard_gates, templates)
        circuits = bind_kicks(templates, references=mitigate)
        outcome = sampler.run(circuits, shots=shots).result() if circuits else PrimitiveResult([])
        result = self.analyze(outcome, mitigate=mitigate)
        if backend is not None:
            result.options["backend"] = backend.name
        return result

    def analyze(self, primitive_result: Any, *, mitigate: bool = True) -> Result:
        """Turn shots into a result, whose errors hold shot noise and the spread of circuits.

        Args:
            primitive_result: What the sampler returned for :attr:`circuits`, transpiled or not,
                or a list of such results if they ran as several jobs.
            mitigate: Whether to discard shots that leaked, and normalise by the reference. The
                result then has the unmitigated one as ``.raw``, and marks in ``.flagged`` the
                points whose reference has decayed into its noise.
        """
        tallies, shots = self._tally(self._digits(primitive_result, mitigate))
        how: dict[str, Any] = {
            "method": self._name,
            "seed": self.seed,
            "realizations": self._realizations,
            "leakage": mitigation.column(tallies, "leaked").mean(axis=0),
        }
        options = {"shots": shots, "settings": self._settings, "mitigate": False}
        plain = mitigation.plain_mean(mitigation.column(tallies, "raw"))
        raw = result_of(self._problem, **plain._asdict(), options=options, **how)
        if not mitigate:
            return raw
        pooled_shots = max(shots, 1) * self._settings * self._protocol.runs_per_tally
        better, flagged = mitigation.mitigated(tallies, pooled_shots)
        how |= {"options": options | {"mitigate": True}, "raw": raw, "flagged": flagged}
        return result_of(self._problem, **better._asdict(), **how)

    def __repr__(self) -> str:
        return (
            f"Experiment({self._problem.source}, {self._problem.probe}, realizations="
            f"{self._realizations}, seed={self.seed}, protocol={self._name!r})"
        )

    def _trials(self) -> Iterator[tuple[int, Trial, list[str]]]:
        """Each trial with its realization, and the register name of each of its circuits."""
        count = 0
        for index in range(self._realizations):
            realization = self._problem.realization(self._seed, index)
            for _ in range(self._settings):
                for trial in self._protocol.trials(realization):
                    yield index, trial, [f"{self._prefix}{count + i}" for i in range(trial.size)]
                    count += trial.size

    def _templates(self) -> Iterator[QuantumCircuit]:
        for _, trial, names in self._trials():
            for circuit, name in zip(trial.build(), names, strict=True):
                circuit.add_register(register := ClassicalRegister(circuit.num_qubits, name))
                circuit.measure(circuit.qubits, register)
                yield circuit

    def _digits(self, primitive_result: Any, mitigate: bool) -> dict[str, list[Array]]:
        """The decoded shots under each register name, once they are known to be ours and whole."""
        jobs = (
            primitive_result if isinstance(primitive_result, list | tuple) else [primitive_result]
        )
        found: dict[str, list[Array]] = {}
        for job in jobs:
            checks.instance("primitive_result", job, PrimitiveResult, "a job's .result()")
            for name, bits in (item for outcome in job for item in outcome.data.items()):
                if not name.startswith(self._prefix):
                    raise ValueError(
                        f"primitive_result belongs to another experiment: it has the register "
                        f"{name!r}, and this one's start with {self._prefix!r}; rebuild the "
                        "Experiment with the arguments and seed that made the job"
                    )
                checks.integer("shots", bits.num_shots, self._protocol.fewest_shots)
                found.setdefault(name, []).append(self._protocol.encoding.decode(bits))
        runs = {1}
        if self._protocol.has_reference_circuits:
            runs = {2} if mitigate else {1, 2}
        counts = {len(found.get(name, ())) for _, _, names in self._trials() for name in names}
        if len(counts) > 1 or counts - runs:
            raise ValueError(
                f"primitive_result holds {sum(map(len, found.values()))} circuits, with some of "
                "this experiment's missing or repeated; pass one result for each of .circuits, "
                "or mitigate=False if the references were left out"
            )
        return found

    def _tally(self, digits: dict[str, list[Array]]) -> tuple[Array, int]:
        """One tally for each realization and point, and the fewest shots of a circuit."""
        known: Any = self._protocol.known_values()
        sums = np.zeros((self._realizations, *known.shape, len(Tally._fields)))
        measured = np.zeros(known.shape, dtype=bool)
        for index, trial, names in self._trials():
            for point, tally in trial.read([digits[name] for name in names]):
                sums[index][point] += tally
                measured[point] = True
        sums /= self._settings
        certain = Tally(raw=known, leaked=0, kept_sum=known, kept=1)
        sums[:, ~measured] = np.stack(np.broadcast_arrays(*certain), axis=-1)[~measured]
        return sums, min((len(run) for runs in digits.values() for run in runs), default=0)
