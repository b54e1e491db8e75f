"""Light cones: the only gates that a probe can feel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.model.geometry import Geometry, brick


@dataclass(frozen=True, eq=False)
class Patch:
    """Some gates of a circuit, in time order, on wires of their own."""

    #: The site of each wire.
    sites: Array
    #: The number of each gate in the whole circuit.
    gates: Array
    #: The two wires of each gate.
    pairs: Array

    @property
    def width(self) -> int:
        return len(self.sites)

    def wire(self, site: int) -> int:
        return int(np.flatnonzero(self.sites == site)[0])

    def wires_of(self, sites: tuple[int, ...]) -> Array:
        """The wire of each site, or -1 for a site outside the patch."""
        wires = dict(zip(self.sites.tolist(), range(self.width), strict=True))
        return np.array([wires.get(site, -1) for site in sites])


def patch_of(geometry: Geometry, gates: Array) -> Patch:
    """Number the wires along the chain, so that gates act on neighbours where they can."""
    pairs = geometry.pairs[gates]
    used, bonded = np.zeros((2, geometry.num_sites), dtype=bool)
    used[pairs] = True
    bonded[pairs[:, 0]] = True
    first = int(np.argmin(bonded)) + 1 if bonded[-1] and not bonded.all() else 0
    along = np.roll(np.arange(geometry.num_sites), -first)
    sites = along[used[along]]
    wires = np.zeros(geometry.num_sites, dtype=np.int32)
    wires[sites] = np.arange(len(sites))
    return Patch(sites, gates, wires[pairs])


@lru_cache(maxsize=32)
def forward_cone(geometry: Geometry, origin: int, depth: int) -> Patch:
    """The gates that can feel an operator on ``origin`` within ``depth`` layers."""
    count = geometry.gates_before(depth)
    distance = geometry.offset(geometry.pairs[:count, 0], brick(origin, 0))
    return patch_of(geometry, np.flatnonzero(np.abs(distance) <= geometry.layers[:count]))


@lru_cache(maxsize=256)
def diamond(geometry: Geometry, origin: int, site: int, depth: int) -> Patch:
    """The gates on a path from ``origin`` to ``site``.

    Every other gate commutes with the operator at one end, so it drops out of any trace.
    """
    gates = forward_cone(geometry, origin, depth).gates
    distance = geometry.offset(geometry.pairs[gates, 0], brick(site, depth - 1))
    return patch_of(geometry, gates[np.abs(distance) < depth - geometry.layers[gates]])


def cut_cones(geometry: Geometry, region: tuple[int, ...], depth: int) -> Patch:
    """The gates that can change the purity of ``region``: the past of its cuts."""
    straddling = 2
    side = np.zeros(geometry.num_sites, dtype=np.int8)
    side[list(region)] = 1
    kept = np.zeros(geometry.gates_before(depth), dtype=bool)
    for layer in reversed(range(depth)):
        pairs = geometry.pairs[geometry.layer_slice(layer)]
        first, second = side[pairs].T
        matters = (first != second) | (first == straddling)
        side[pairs[matters]] = straddling
        kept[geometry.layer_slice(layer)] = matters
    return patch_of(geometry, np.flatnonzero(kept))


@lru_cache(maxsize=256)
def separate_cut_cones(geometry: Geometry, region: tuple[int, ...], depth: int) -> list[Patch]:
    """The same gates, in groups that share no site. Purities factorise over the groups."""
    whole = cut_cones(geometry, region, depth)
    ends_group = np.ones(whole.width, dtype=bool)
    ends_group[whole.pairs[:, 0]] = False
    group = (np.cumsum(ends_group) - ends_group)[whole.pairs[:, 0]]
    return [patch_of(geometry, whole.gates[group == label]) for label in np.unique(group)]
