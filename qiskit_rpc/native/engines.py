"""``method="native"``: pick the engine that uses the most structure."""

from __future__ import annotations

from typing import Any

from qiskit_rpc.basics.linalg import is_diagonal
from qiskit_rpc.native.echoes import EchoEngine
from qiskit_rpc.native.pairs import PairEngine
from qiskit_rpc.native.regions import RegionEngine
from qiskit_rpc.native.typicality import TypicalityEngine
from qiskit_rpc.probes import OTOC, RegionProbe
from qiskit_rpc.problems.engine import Engine, Settings
from qiskit_rpc.problems.problem import Problem


def native_engine(problem: Problem[Any], settings: Settings) -> Engine:
    if isinstance(problem.probe, RegionProbe):
        return RegionEngine(problem, settings)
    if not problem.source.is_permutation:
        return TypicalityEngine(problem, settings)
    if isinstance(problem.probe, OTOC) and not is_diagonal(problem.probe.a):
        return EchoEngine(problem, settings)
    return PairEngine(problem, settings)
