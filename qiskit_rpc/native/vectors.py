"""Probes that are read off evolved vectors, on the patches that they can feel."""

from __future__ import annotations

from typing import Any

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.native.base import NativeEngine
from qiskit_rpc.native.states import evolve
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.plan import Plan
from qiskit_rpc.problems.problem import Problem, Realization
from qiskit_rpc.problems.quench import Observation, Quench


class VectorEngine(NativeEngine):
    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        self._levels = problem.q ** problem.probe.wires_per_site(problem.form)
        self._plan = Plan(problem, self._levels)

    def memory(self) -> int:
        return int((32 if self.problem.probe.is_classical else 64) * self._levels**self._plan.width)

    def _observe(self, realization: Realization, threads: int | None) -> Array:
        observation = Observation(self.problem)
        for run in self._plan.runs:
            quench = Quench.of(self.problem, run.patch, realization)
            vector, wires, done = quench.vector(), quench.copies * run.patch.width, 0
            for stop, readings in run.stops.items():
                if stop > done:
                    span, done = slice(quench.copies * done, quench.copies * stop), stop
                    gates = quench.supports[span], quench.gates[span]
                    vector = evolve(vector, self.problem.q, wires, *gates, threads)
                observation.read_vector(vector, readings)
        return observation.values()
