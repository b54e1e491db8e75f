"""One run, in a form that can be sent to a worker."""

from __future__ import annotations

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from qiskit_rpc.aer.noise import noise_record
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.model.ensembles import drawing_bytes
from qiskit_rpc.problems.engine import Engine
from qiskit_rpc.results import records
from qiskit_rpc.sampling.methods import require_room


class Batch(NamedTuple):
    observations: list[Array]
    seconds: float


@dataclass(frozen=True)
class Task:
    method: str
    engine: Engine
    seed: np.random.SeedSequence

    def run(self, indices: range, threads: int | None) -> Batch:
        require_room(self.method, self.engine)
        started, problem = time.perf_counter(), self.engine.problem
        realizations = (problem.realization(self.seed, index) for index in indices)
        with nullcontext() if threads is None else threadpool_limits(threads):
            observations = self.engine.measure(realizations, threads)
        parts = [
            problem.probe.ensemble_statistic.components(observation) for observation in observations
        ]
        return Batch(parts, time.perf_counter() - started)

    @property
    def realization_bytes(self) -> int:
        """What a batch holds for each of its realizations."""
        problem = self.engine.problem
        return 32 * math.prod(problem.shape) + drawing_bytes(problem.source)

    def options(self) -> dict[str, Any]:
        settings, model = self.engine.settings, self.engine.settings.noise_model
        given = {
            "samples": self.engine.samples,
            "aer_options": records.plain(settings.aer_options) or None,
            "noise_model": None if model is None else records.plain(noise_record(model)),
        }
        return {name: value for name, value in given.items() if value is not None}

    def identity(self) -> dict[str, Any]:
        """All that decides the numbers. Of Aer's options, only the precision does."""
        options = self.options()
        return records.run_record(self.engine.problem, self.seed) | {
            "draws": records.witness(self.engine.problem, self.seed),
            "method": self.method,
            "samples": options.get("samples"),
            "noise_model": options.get("noise_model"),
            "precision": options.get("aer_options", {}).get("precision", "double"),
        }
