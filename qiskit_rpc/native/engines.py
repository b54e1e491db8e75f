"""``method="native"``: pick the engine that uses the most structure."""

from __future__ import annotations

from typing import Any

from qiskit_rpc.basics.linalg import is_diagonal
from qiskit_rpc.model.gates import Form
from qiskit_rpc.native.configurations import ConfigurationEngine
from qiskit_rpc.native.echoes import EchoEngine
from qiskit_rpc.native.pairs import PairEngine
from qiskit_rpc.native.typicality import TypicalityEngine
from qiskit_rpc.native.vectors import VectorEngine
from qiskit_rpc.probes import OTOC, ConfigurationProbe, VectorProbe
from qiskit_rpc.problems.engine import Engine, Settings
from qiskit_rpc.problems.problem import Problem


def native_engine(problem: Problem[Any], settings: Settings) -> Engine:
    if isinstance(problem.probe, VectorProbe):
        return VectorEngine(problem, settings)
    if isinstance(problem.probe, ConfigurationProbe):
        return ConfigurationEngine(problem, settings)
    if problem.form is Form.MATRICES:
        return TypicalityEngine(problem, settings)
    if isinstance(problem.probe, OTOC) and not is_diagonal(problem.probe.a):
        return EchoEngine(problem, settings)
    return PairEngine(problem, settings)
