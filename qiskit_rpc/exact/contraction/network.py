"""The averaged replica network, swept one layer at a time from either end.

An averaged gate leaves all its sites in one invariant state, so the sites that last met in a gate
form a *cell* with one spin. Each state is rescaled by a *gauge*, close to its overlap with the far
end of the network. The coefficients then behave like probabilities, and stay of order one at any
``q``.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.exact.contraction.boundaries import Boundary
from qiskit_rpc.exact.contraction.replicas import Replicas

Cell = tuple[int, ...]


@dataclass(frozen=True)
class Network:
    #: The averaged gate, and the overlaps of its states (rows) with those of the gate before.
    gate: Array
    link: Array
    #: For each site: the overlap of each state with the near and the far end, and its gauge.
    near: Callable[[int], Array]
    far: Callable[[int], Array]
    gauge: Callable[[int], Array]
    #: For each site, the overlap of the two ends, which counts until a gate meets the site.
    direct: Callable[[int], complex]

    @classmethod
    def downwards(
        cls,
        replicas: Replicas,
        start: Callable[[int], Boundary],
        end: Callable[[int], Boundary],
        size: Callable[[int], float],
    ) -> Network:
        """From the end to the start. ``size`` is what a site would count if its domain closed."""
        norms = np.sqrt(np.diagonal(replicas.gram))
        norms = norms / norms[replicas.patterns.index(replicas.trace)]

        def far(site: int) -> Array:
            return replicas.before_gate(start(site))

        return cls(
            replicas.weingarten,
            replicas.link.T,
            lambda site: replicas.after_gate(end(site)),
            far,
            # A domain that lasts down to the state counts by its overlap; one that closes, by its
            # norm.
            cache(lambda site: np.maximum(np.abs(far(site)), norms * size(site))),
            lambda site: replicas.direct(end(site), start(site)),
        )

    def shaken(self, share: float, rng: np.random.Generator) -> Network:
        """With each weight changed at random by about that share."""
        gate, link = (w * rng.normal(1, share, w.shape) for w in (self.gate, self.link))
        return replace(self, gate=gate, link=link)

    def readout(self, cell: Iterable[int]) -> Array:
        return np.asarray(math.prod(self.far(site) / self.gauge(site) for site in cell))

    def new_spin(self, sites: Cell) -> Array:
        """The gate on some sites, from overlaps (columns) to its rescaled spin."""
        return np.asarray(math.prod(map(self.gauge, sites)))[:, None] * self.gate


class Sweep(ABC):
    """The coefficients of a state, in the basis of products of invariant states."""

    #: Averages are exponentially small, so the overall size is kept apart.
    log_scale = 0.0

    def __init__(self, network: Network, sites: Iterable[int]) -> None:
        self.network = network
        #: The sites that no gate has met.
        self.fresh = set(sites)
        self.cells: list[Cell] = []

    @abstractmethod
    def advance(self, layer: int) -> None: ...

    @abstractmethod
    def remove_uniform(self, state: int) -> None:
        """Drop the term in which every spin is in ``state``."""

    @abstractmethod
    def _marginals(self, vectors: Sequence[Array]) -> Iterable[Array]:
        """For each spin in turn, the state contracted with the vectors of all the others."""

    def _readouts(self) -> list[Array]:
        cells = ([site for site in cell if site not in self.fresh] for cell in self.cells)
        return [np.atleast_1d(self.network.readout(cell)) for cell in cells]

    def _total(self) -> complex:
        readouts = self._readouts()
        return complex(next(iter(self._marginals(readouts))) @ readouts[0]) if readouts else 1.0

    def value(self) -> tuple[complex, float]:
        """The overlap with the far end, as a number and the logarithm of a factor."""
        directs = np.array([self.network.direct(site) for site in self.fresh], dtype=complex)
        sizes = np.where(directs == 0, 1, np.abs(directs))
        return self._total() * complex(np.prod(directs / sizes)), self.log_scale + np.log(
            sizes
        ).sum()

    def profile(self, defect: Array, direct: Callable[[int], complex]) -> dict[int, Array]:
        """For each site, the value with ``defect`` as its far end, and the size of the terms.

        ``direct`` stands in for the defect on a site that no gate has met.
        """
        network, found = self.network, {}
        unusual = {s: d for s in self.fresh if abs((d := network.direct(s)) - 1) > 1e-14}
        scale = math.exp(self.log_scale)
        for cell, marginal in zip(self.cells, self._marginals(self._readouts()), strict=False):
            for site in set(cell) - self.fresh:
                others = network.readout(other for other in cell if other != site)
                terms = (
                    marginal
                    * others
                    * defect
                    / network.gauge(site)
                    * scale
                    * math.prod(unusual.values())
                )
                found[site] = np.array([terms.sum(), np.abs(terms).sum()])
        total = self._total() * scale if self.fresh else 0
        for site in self.fresh:
            value = total * direct(site) * math.prod(d for s, d in unusual.items() if s != site)
            found[site] = np.array([value, abs(value)])
        return found

    def _normalised(self, tensor: Array) -> Array:
        size = float(np.abs(tensor).max()) or 1.0
        self.log_scale += math.log(size)
        return tensor * (1 / size)
