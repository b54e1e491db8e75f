"""Where the gates of a brickwork circuit sit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, read_only

BOUNDARIES = ("open", "periodic")


@dataclass(frozen=True)
class Geometry:
    """A chain and its layers. Gates are numbered layer by layer, from the left."""

    num_sites: int
    depth: int
    boundary: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "num_sites", checks.integer("num_sites", self.num_sites, 2))
        object.__setattr__(self, "depth", checks.integer("depth", self.depth, 0))
        checks.choice("boundary", self.boundary, BOUNDARIES)
        if self.periodic and self.num_sites % 2:
            raise ValueError(
                f"a periodic chain needs an even num_sites, got {self.num_sites}; "
                "add a site, or use boundary='open'"
            )

    @staticmethod
    def of(source: Any) -> Geometry:
        """The geometry of an ensemble or a circuit, shared so that its arrays are built once."""
        return _shared(source.num_sites, source.depth, source.boundary)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    def left_sites(self, layer: int) -> range:
        """The first site of each gate in a layer."""
        return range(layer % 2, self.num_sites - (not self.periodic), 2)

    def gates_before(self, layer: int) -> int:
        even, odd = len(self.left_sites(0)), len(self.left_sites(1))
        return even * ((layer + 1) // 2) + odd * (layer // 2)

    def layer_slice(self, layer: int) -> slice:
        return slice(self.gates_before(layer), self.gates_before(layer + 1))

    @property
    def num_gates(self) -> int:
        return self.gates_before(self.depth)

    @cached_property
    def pairs(self) -> Array:
        """The two sites of every gate."""
        period = np.array([*self.left_sites(0), *self.left_sites(1)], dtype=np.int32)
        left = np.resize(period, self.num_gates)
        return read_only(np.stack([left, (left + 1) % self.num_sites], axis=1))

    @cached_property
    def layers(self) -> Array:
        """The layer of every gate."""
        sizes = [len(self.left_sites(layer)) for layer in range(self.depth)]
        return read_only(np.repeat(np.arange(self.depth, dtype=np.int32), sizes))

    def offset(self, site: Any, origin: Any) -> Array:
        """The signed distance from ``origin``, the shorter way round on a ring."""
        difference = np.asarray(site) - origin
        if not self.periodic:
            return np.asarray(difference)
        half = self.num_sites // 2
        return np.asarray(half - (half - difference) % self.num_sites)

    def first_layer_on(self, site: int) -> int:
        """The last site of an odd chain waits for layer 1."""
        return int(brick(site, 0) not in self.left_sites(0))

    def reached(self, origin: int, depths: Any, sites: Any) -> Array:
        """For each depth and site, whether a path through gates leads there from ``origin``."""
        depth = np.asarray(depths)[:, None]
        distance = self.offset(brick(np.asarray(sites), depth - 1), brick(origin, 0))
        return np.asarray((np.abs(distance) < depth) & (depth > self.first_layer_on(origin)))


def brick(site: Any, layer: Any) -> Any:
    """The first site of the gate that covers ``site`` in a layer of the infinite chain."""
    return site - (site - layer) % 2


_shared = lru_cache(maxsize=8)(Geometry)
