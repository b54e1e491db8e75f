"""Ensembles, circuits, probes and seeds as records: plain containers, numbers and arrays."""

from __future__ import annotations

import inspect
import re
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_rpc.basics import user_code
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.seeds import recorded_seed
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.custom import CustomBrickwork, DescribedEnsemble
from qiskit_rpc.model.ensembles import ENSEMBLES, Ensemble
from qiskit_rpc.model.gates import Gates, read_gates
from qiskit_rpc.model.geometry import geometry_of
from qiskit_rpc.probes import PROBES, Probe
from qiskit_rpc.probes.described import DescribedProbe
from qiskit_rpc.problems.problem import Problem

Record = dict[str, Any]
_DESCRIPTION = "name", "drawn_by", "code", "form"


def source_record(source: Ensemble | Brickwork) -> Record:
    """What is usual is left out, so that a record of format version 1 is still one of ours."""
    record = {name: getattr(source, name) for name in ("q", "num_sites", "depth", "boundary")}
    optional: Record = {"layout": source.layout}
    if isinstance(source, Brickwork):
        kind = "circuit"
        optional |= {"gates": source.stack.array, "angles": source.stack.angles}
    elif isinstance(source, DescribedEnsemble):
        kind = source.kind
        optional |= {name: getattr(source, name) for name in _DESCRIPTION}
    elif source.runs_user_code:
        kind, optional = DescribedEnsemble.kind, optional | _description_of(source)
    else:
        kind = source.kind
        optional |= {name: getattr(source, name, None) for name in ("gates", "weights", "name")}
    optional["period"] = getattr(source, "period", None)
    return {"kind": kind, **record} | {k: v for k, v in optional.items() if v is not None}


def _description_of(ensemble: Ensemble) -> Record:
    function = getattr(ensemble, "gates", None) if isinstance(ensemble, CustomBrickwork) else None
    drawn_by = user_code.name_of(function if callable(function) else ensemble)
    # What is cached or recorded elsewhere is no part of the code.
    apart = {"gate_form", "q", "num_sites", "depth", "boundary", "layout", "period", "name"}
    state = sorted(item for item in ensemble.__getstate__().items() if item[0] not in apart)
    kind = None if user_code.is_ours(type(ensemble)) else type(ensemble)
    name = getattr(ensemble, "name", None) or drawn_by
    described = (
        str(name),
        drawn_by,
        user_code.digest(kind, function, state),
        int(ensemble.gate_form),
    )
    return dict(zip(_DESCRIPTION, described, strict=True))


def source_from(record: Record) -> Ensemble | Brickwork:
    arguments = dict(record)
    kinds = ENSEMBLES | {each.kind: each for each in (CustomBrickwork, DescribedEnsemble)}
    if (kind := arguments.pop("kind")) != "circuit":
        return kinds[kind](**arguments)
    q, angles = record["q"], record.get("angles")
    geometry = geometry_of(
        record["num_sites"], record["depth"], record["boundary"], record.get("layout")
    )
    stack = read_gates("gates", record["gates"], q, geometry.width)
    if len(stack) != geometry.num_gates or (
        angles is not None and angles.shape != stack.array.shape
    ):
        raise ValueError("the gates do not fit the layout")
    return Brickwork.of_valid_gates(
        q, geometry, stack if angles is None else Gates(stack.array, angles)
    )


def probe_record(probe: Probe) -> Record:
    arguments = probe.saved_arguments()
    if isinstance(probe, DescribedProbe):
        return {"kind": "described", **arguments}
    if not probe.runs_user_code:
        # A subclass with no measure of its own computes what its base does.
        kind = next(base for base in type(probe).__mro__ if PROBES.get(base.__name__) is base)
        known = inspect.signature(kind).parameters
        return {"kind": kind.__name__} | {k: v for k, v in arguments.items() if k in known}
    described = {
        "name": type(probe).__name__,
        "label": str(probe.label),
        "arguments": plain(arguments),
    }
    code = user_code.digest(
        type(probe), [v for _, v in sorted(arguments.items()) if not _is_plain(v)]
    )
    return {"kind": "described", **described, "code": code}


def probe_from(record: Record) -> Probe:
    arguments = dict(record)
    return (PROBES | {"described": DescribedProbe})[arguments.pop("kind")](**arguments)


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
    stack = first.circuit.stack
    angles = None if stack.angles is None else stack.angles.ravel()[:256]
    return {"gates": stack.array.ravel()[:256], "angles": angles, "states": list(first.states[:16])}


def released_witness(ensemble: Any, seed: np.random.SeedSequence) -> Array:
    """The gates that formats of version 1 hold, or hash, to the same end."""
    return replace(ensemble, q=2, num_sites=2, depth=9, boundary="open").sample(seed).gates


def plain(value: Any) -> Any:
    """Anything as a record. What has no such form is described in words."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return np.array(value)
    if _is_plain(value):
        return value
    # An address would differ from one run to the next.
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(value))


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    is_numeric = isinstance(value, np.ndarray) and not value.dtype.hasobject
    return is_numeric or isinstance(value, str | int | float | None)
