"""The classical probes, from what Aer says of basis states."""

from __future__ import annotations

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import split_axes
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.probes import Decorrelator, MutualInformation
from qiskit_rpc.problems.problem import Problem


def shifted_on_origin(problem: Problem[Decorrelator]) -> Array:
    """For each configuration, the index of its damaged copy."""
    indices = np.arange(problem.q**problem.geometry.num_sites)
    return np.roll(indices.reshape(-1, problem.q, problem.q**problem.probe.origin), -1, 1).ravel()


def decorrelator_row(problem: Problem[Decorrelator], sources: Array) -> list[float]:
    """One row, given for each final configuration the one that it came from."""
    images = np.empty_like(sources)
    images[sources] = np.arange(len(sources))
    damaged, q = images[shifted_on_origin(problem)], problem.q
    return [np.mean(images // q**site % q != damaged // q**site % q) for site in problem.sites]


def collision_ratios(problem: Problem[MutualInformation], probabilities: Array) -> Array:
    """``P_A``, ``P_B`` and ``P_AB`` over their initial values, from a distribution on qubits."""
    count, region = problem.geometry.num_sites, problem.probe.region
    levels = 2 ** QuditEncoding(problem.q).qubits_per_site
    joint = split_axes(np.asarray(probabilities, float), levels, np.isin(range(count), region))
    collisions = [np.sum(part**2) for part in (joint.sum(axis=1), joint.sum(axis=0), joint)]
    sizes = np.array([len(region), count - len(region), count])
    return np.asarray(collisions / problem.probe.site_purity() ** sizes)
