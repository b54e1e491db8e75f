"""Ensembles, circuits, probes and seeds as records: plain containers, numbers and arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.seeds import recorded_seed
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.ensembles import ENSEMBLES, Ensemble
from qiskit_rpc.model.geometry import Geometry
from qiskit_rpc.probes import PROBES, Probe
from qiskit_rpc.problems.problem import Problem

Record = dict[str, Any]


def source_record(source: Ensemble | Brickwork) -> Record:
    chain = {name: getattr(source, name) for name in ("q", "num_sites", "depth", "boundary")}
    if isinstance(source, Brickwork):
        return {"kind": "circuit", **chain, "gates": source.gates}
    kinds = {kind: name for name, kind in ENSEMBLES.items()}
    return {"kind": kinds[type(source)], **chain}


def source_from(record: Record) -> Ensemble | Brickwork:
    geometry = Geometry(record["num_sites"], record["depth"], record["boundary"])
    if record["kind"] == "circuit":
        layers = (record["gates"][geometry.layer_slice(d)] for d in range(geometry.depth))
        return Brickwork(record["q"], geometry.num_sites, layers, geometry.boundary)
    kind = ENSEMBLES[record["kind"]]
    return kind(record["q"], geometry.num_sites, geometry.depth, geometry.boundary)


def probe_record(probe: Probe) -> Record:
    return {"kind": type(probe).__name__, **probe.saved_arguments()}


def probe_from(record: Record) -> Probe:
    arguments = dict(record)
    return PROBES[arguments.pop("kind")](**arguments)


def seed_record(seed: int | np.random.SeedSequence | None) -> int | Record | None:
    if not isinstance(seed, np.random.SeedSequence):
        return seed
    entropy: Any = seed.entropy
    return {
        "entropy": [int(word) for word in entropy] if np.ndim(entropy) else int(entropy),
        "spawn_key": [int(word) for word in seed.spawn_key],
        "pool_size": seed.pool_size,
    }


def seed_from(record: int | Record | None) -> int | np.random.SeedSequence | None:
    return np.random.SeedSequence(**record) if isinstance(record, dict) else record


def run_record(problem: Problem[Probe], seed: np.random.SeedSequence) -> Record:
    """What a run measures, and on which circuits."""
    return {
        "ensemble": source_record(problem.source),
        "probe": probe_record(problem.probe),
        "depths": problem.depths,
        "sites": problem.sites,
        "seed": seed_record(recorded_seed(seed)),
    }


def witness(problem: Problem[Probe], seed: np.random.SeedSequence) -> Record:
    """Some of what a seed draws for a run, which exposes a NumPy that draws something else."""
    first = problem.realization(seed, 0)
    return {"gates": first.circuit.gates.ravel()[:256], "states": first.states[:16]}


def released_witness(ensemble: Any, seed: np.random.SeedSequence) -> Array:
    """The gates that formats of version 1 hold, or hash, to the same end."""
    return replace(ensemble, q=2, num_sites=2, depth=9, boundary="open").sample(seed).gates


def plain(value: Any) -> Any:
    """Anything as a record. What has no such form is described in words."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return np.array(value)
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, np.ndarray | str | int | float | None) else repr(value)
