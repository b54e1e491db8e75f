"""The stretches of a chain that an average can feel."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.model.geometry import Geometry, brick


class Window(NamedTuple):
    """Consecutive sites. Gates that stick out of it act trivially, and are left out."""

    sites: tuple[int, ...]
    is_ring: bool

    def cells(self, layer: int) -> list[tuple[int, ...]]:
        """The sites in order, as a layer groups them: pairs, and idle sites at the ends."""
        shifted = (self.sites[0] - layer) % 2
        if self.is_ring:
            sites = self.sites[shifted:] + self.sites[:shifted]
            return list(zip(sites[::2], sites[1::2], strict=True))
        return [self.sites[max(i, 0) : i + 2] for i in range(-shifted, len(self.sites), 2)]

    def select(self, values: Array, sites: Iterable[int]) -> Array:
        """From one value for each site of the window, those on ``sites``; 0 outside the window."""
        on_site = dict(zip(self.sites, values.tolist(), strict=True))
        return np.array([on_site.get(site, 0.0) for site in sites])


def windows_around(geometry: Geometry, bonds: Iterable[int], depth: int) -> list[Window]:
    """Cover the sites within ``depth`` of some bonds, each named by its first site."""
    count = geometry.num_sites
    near: set[int] = set()
    for bond in bonds:
        reach = range(bond + 1 - min(depth, count), bond + 1 + min(depth, count))
        near.update(site % count for site in reach if geometry.periodic or 0 <= site < count)
    if len(near) == count:
        return [Window(tuple(range(count)), geometry.periodic)]
    runs: list[list[int]] = []
    for site in sorted(near):
        if runs and runs[-1][-1] == site - 1:
            runs[-1].append(site)
        else:
            runs.append([site])
    if geometry.periodic and 0 in near and count - 1 in near:
        runs[0] = runs.pop() + runs[0]
    return [Window(tuple(run), False) for run in runs]


def light_cone(geometry: Geometry, origin: int, depth: int) -> Window:
    return windows_around(geometry, [brick(origin, 0)], max(depth, 1))[0]


def cuts(geometry: Geometry, region: Iterable[int]) -> list[int]:
    """The first site of each bond between the region and the rest."""
    inside = np.zeros(geometry.num_sites, dtype=bool)
    inside[list(region)] = True
    differs = inside != np.roll(inside, -1)
    differs[-1] &= geometry.periodic
    return [int(bond) for bond in np.flatnonzero(differs)]


def runs_from_the_top(bonds: list[int], depths: Iterable[int]) -> tuple[list[int], list[int]]:
    """The depth that each depth acts like, and the deepest of either parity among those.

    A last layer that crosses no cut changes nothing. A sweep down from depth ``d`` passes
    through the sweeps from ``d - 2``, ``d - 4``, …, so two sweeps serve all depths.
    """
    crossing = {bond % 2 for bond in bonds}
    effective = [d if d == 0 or (d - 1) % 2 in crossing else d - 1 for d in depths]
    deepest = {depth % 2: depth for depth in sorted(effective) if depth > 0}
    return effective, list(deepest.values())
