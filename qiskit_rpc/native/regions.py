"""Purity and mutual information, from states on the light cones of the cuts alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import bipartite_purity, split_axes, tensor_product
from qiskit_rpc.model.cones import Patch, separate_cut_cones
from qiskit_rpc.native.base import NativeEngine
from qiskit_rpc.native.states import evolve
from qiskit_rpc.probes import Purity
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import Problem, Realization


class RegionEngine(NativeEngine):
    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        self._quantum = isinstance(problem.probe, Purity)

    def _cones(self, depth: int) -> list[Patch]:
        return separate_cut_cones(self.problem.geometry, self.problem.probe.region, depth)

    def memory(self) -> int:
        # The deepest depth of either parity has the widest cones.
        deepest = {depth % 2: depth for depth in self.problem.depths}.values()
        width = max((cone.width for depth in deepest for cone in self._cones(depth)), default=0)
        return int((64 if self._quantum else 32) * self.problem.q**width)

    def _observe(self, realization: Realization, threads: int | None) -> Array:
        # Neighbouring depths often have the very same cones.
        known: dict[bytes, Array | float] = {}
        rows = []
        for depth in self.problem.depths:
            product = np.ones(() if self._quantum else 3)
            for cone in self._cones(depth):
                if (key := cone.gates.tobytes()) not in known:
                    known[key] = self._factor(cone, realization, threads)
                product = product * known[key]
            rows.append(product)
        return np.array(rows)

    def _factor(self, cone: Patch, realization: Realization, threads: int | None) -> Array | float:
        q, probe = self.problem.q, self.problem.probe
        if self._quantum:
            factors = [realization.states[site] for site in cone.sites]
        else:
            factors = [probe.distribution] * cone.width
        gates = realization.circuit.gates[cone.gates]
        state = evolve(tensor_product(factors), q, cone.width, cone.pairs, gates, threads)
        inside = np.isin(cone.sites, probe.region)
        matrix = split_axes(state, q, inside)
        if self._quantum:
            return bipartite_purity(matrix)
        collisions = [np.sum(matrix.sum(axis=axis) ** 2) for axis in (1, 0)]
        at_start = probe.site_purity() ** np.array([inside.sum(), (~inside).sum()])
        return np.append(collisions / at_start, 1.0)
