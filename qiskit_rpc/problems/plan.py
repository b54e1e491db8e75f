"""Which patches of a circuit to simulate, and what to read off each on the way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.model import cones
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.probes import Scene, SiteProbe
from qiskit_rpc.problems.problem import Problem

#: Up to this many entries, one run over all patches is cheaper than setting up several.
_SMALL = 2**12
#: No memory holds this many entries, so planning stops at a patch that has them.
_HOPELESS = 2**44

Point = tuple[int, int]


class Reading(NamedTuple):
    #: Which wires belong to the region.
    inside: Array
    #: The rows and columns that it serves.
    points: list[Point]

    @property
    def wire(self) -> int:
        """That of a region of one site."""
        return int(self.inside.argmax())


def fill(table: Array, reading: Reading, value: Any) -> None:
    for point in reading.points:
        table[point] = value


class Run(NamedTuple):
    patch: Patch
    #: The readings to take once so many of the gates have acted, in ascending order.
    stops: dict[int, list[Reading]]


class Plan:
    """The runs for a problem, on a simulator that holds ``levels`` entries for each site."""

    def __init__(self, problem: Problem[Any], levels: int, noise: Noise = Noise.NONE) -> None:
        self._problem, self._levels = problem, levels
        self._scene = Scene(problem.geometry, problem.form, noise)
        count = problem.geometry.num_sites
        self._regions: Sequence[Sequence[int]] = [range(count)]
        if not problem.probe.runs_user_code:
            self._regions = problem.probe.read_regions(count, problem.sites)

    @cached_property
    def width(self) -> int:
        """That of the widest patch, or of one that is too wide for any memory."""
        length, widest = self._problem.geometry.cycle_length, 0
        for depth in {depth % length: depth for depth in self._problem.depths}.values():
            # From the middle outwards, which meets wide cones early.
            for column in np.roll(range(len(self._regions)), len(self._regions) // 2):
                widest = max([widest, *(patch.width for patch in self._patches(column, depth))])
                if self._levels**widest > _HOPELESS or widest == self._problem.geometry.num_sites:
                    return widest
        return widest

    @property
    def is_hopeless(self) -> bool:
        return bool(self._levels**self.width > _HOPELESS)

    @cached_property
    def runs(self) -> list[Run]:
        geometry, depths = self._problem.geometry, self._problem.depths
        pieces, everywhere = self._pieces()
        sites = {site for _, patch in pieces for site in patch.sites.tolist()}
        if self._levels ** min(geometry.num_sites if everywhere else len(sites), 64) <= _SMALL:
            for point, patch in pieces:
                everywhere[point] = max(everywhere.get(point, 0), _end(patch))
            if len(sites) < geometry.num_sites > self.width and pieces:
                gates = np.unique(np.concatenate([patch.gates for _, patch in pieces]))
                return [self._run(cones.patch_of(geometry, gates, sorted(sites)), everywhere)]
            pieces = []
        groups: dict[tuple[bytes, bytes], tuple[Patch, dict[Point, int]]] = {}
        for point, patch in pieces:
            key = patch.sites.tobytes(), patch.gates.tobytes()
            groups.setdefault(key, (patch, {}))[1][point] = _end(patch)
        runs = [self._run(patch, ends) for patch, ends in groups.values()]
        return runs + [self._run(cones.whole(geometry, depths[-1]), everywhere)] * bool(everywhere)

    def _patches(self, column: int, depth: int) -> list[Patch]:
        if self._problem.probe.runs_user_code:
            return [cones.whole(self._problem.geometry, depth)]
        return list(self._problem.probe.felt_patches(self._scene, self._regions[column], depth))

    def _points(self) -> Iterator[Point]:
        probe = self._problem.probe
        wanted = np.ones((len(self._problem.depths), len(self._regions)))
        if isinstance(probe, SiteProbe) and self._scene.noise <= probe.noise_with_a_cone:
            wanted = self._problem.reached
        return ((row, column) for row, column in np.argwhere(wanted).tolist())

    def _pieces(self) -> tuple[list[tuple[Point, Patch]], dict[Point, int]]:
        """The patches of each point; but for a point that feels all sites, its last gate."""
        geometry, pieces, everywhere = self._problem.geometry, [], {}
        # Once a cone holds all sites, so does that of a whole cycle later, and it ends alike.
        lags: dict[tuple[int, int], int] = {}
        for row, column in self._points():
            depth = self._problem.depths[row]
            key, count = (column, depth % geometry.cycle_length), geometry.gates_before(depth)
            if key not in lags:
                patches = self._patches(column, depth)
                if not patches or patches[0].width < geometry.num_sites:
                    pieces += [((row, column), patch) for patch in patches]
                    continue
                # The patch of a spreading probe can hold sites that none of its gates touches.
                is_spreading = isinstance(self._problem.probe, SiteProbe)
                lags[key] = 0 if is_spreading else count - _end(patches[0])
            everywhere[row, column] = count - lags[key]
        return pieces, everywhere

    def _run(self, patch: Patch, ends: dict[Point, int]) -> Run:
        """``ends`` gives for each point the number of the first gate that it need not see."""
        readings: dict[int, dict[bytes, Reading]] = defaultdict(dict)
        masks = {
            column: np.isin(patch.sites, self._regions[column]) for column in {c for _, c in ends}
        }
        for point, end in ends.items():
            inside, stop = masks[point[1]], int(np.searchsorted(patch.gates, end))
            readings[stop].setdefault(inside.tobytes(), Reading(inside, [])).points.append(point)
        return Run(patch, {stop: list(readings[stop].values()) for stop in sorted(readings)})


def _end(patch: Patch) -> int:
    return int(patch.gates[-1]) + 1 if len(patch.gates) else 0
