"""The decorrelator, from what Aer says of basis states."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.problems.plan import Run, fill
from qiskit_rpc.problems.problem import Problem


def shifted_on_origin(problem: Problem[Any], run: Run) -> Array:
    """For each configuration of a patch, the index of its damaged copy."""
    indices = np.arange(problem.q**run.patch.width)
    below = problem.q ** run.patch.wire(problem.probe.origin)
    return np.roll(indices.reshape(-1, problem.q, below), -1, 1).ravel()


def read_damage(problem: Problem[Any], run: Run, stop: int, labels: Array, table: Array) -> None:
    """Fill in the points of a stop, given where each final configuration came from."""
    images = np.empty(len(labels), dtype=int)
    images[np.rint(labels).astype(int)] = np.arange(len(labels))
    damaged, q = images[shifted_on_origin(problem, run)], problem.q
    for reading in run.stops[stop]:
        below = q**reading.wire
        fill(table, reading, np.mean(images // below % q != damaged // below % q))
