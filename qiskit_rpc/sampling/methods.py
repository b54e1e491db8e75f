"""The simulation methods, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qiskit_rpc.aer.density_matrix import DensityMatrixEngine
from qiskit_rpc.aer.stabilizer import StabilizerEngine
from qiskit_rpc.aer.statevector import StatevectorEngine
from qiskit_rpc.model import checks
from qiskit_rpc.model.engine import Engine, Settings, Unsupported
from qiskit_rpc.model.ensembles import drawing_bytes
from qiskit_rpc.model.memory import fits, require_memory
from qiskit_rpc.model.problem import Problem
from qiskit_rpc.native.engines import native_engine

#: From the cheapest to the dearest, wherever more than one applies.
METHODS: dict[str, Callable[[Problem[Any], Settings], Engine]] = {
    "native": native_engine,
    "aer_stabilizer": StabilizerEngine,
    "aer_statevector": StatevectorEngine,
    "aer_density_matrix": DensityMatrixEngine,
}


def choose(problem: Problem[Any], method: str, settings: Settings) -> tuple[str, Engine]:
    if checks.choice("method", method, ("auto", *METHODS)) == "auto":
        _require_room_for_gates(problem)
        able = _able(problem, settings)
        method = next((name for name in able if fits(_bytes(able[name]))), next(iter(able)))
        return method, able[method]
    try:
        return method, METHODS[method](problem, settings)
    except Unsupported as reason:
        raise ValueError(f"method={method!r} cannot serve this: {reason}") from None


def require_room(method: str, engine: Engine, workers: int = 1) -> None:
    """Refuse a run that would not fit, and name a method that would."""
    problem = engine.problem
    _require_room_for_gates(problem)
    if fits(_bytes(engine)):
        work = f"method={method!r} on {workers} workers"
        require_memory(workers * _bytes(engine), work, "give the executor fewer")
        return
    others = _able(problem, replace(engine.settings, aer_options={}))
    remedy = next(
        (f"method={name!r} would fit" for name, other in others.items() if fits(_bytes(other))),
        "no method would fit: use fewer sites or layers, or exact.average for the ensemble average",
    )
    require_memory(_bytes(engine), f"method={method!r} on {problem.source}", remedy)


def _require_room_for_gates(problem: Problem[Any]) -> None:
    remedy = "use fewer sites or layers, or exact.average, which draws no circuits"
    require_memory(drawing_bytes(problem.source), f"a circuit of {problem.source}", remedy)


def _able(problem: Problem[Any], settings: Settings) -> dict[str, Engine]:
    engines = {}
    for name, build in METHODS.items():
        with suppress(Unsupported):
            engines[name] = build(problem, settings)
    return engines


def _bytes(engine: Engine) -> int:
    sums = 250 * math.prod(engine.problem.shape)
    return engine.memory() + drawing_bytes(engine.problem.source) + sums
