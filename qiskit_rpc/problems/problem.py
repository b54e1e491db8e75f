"""A probe on given circuits, at chosen depths and sites: what every method is handed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.memory import require_memory
from qiskit_rpc.basics.seeds import Stream, generator
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.ensembles import Ensemble
from qiskit_rpc.model.geometry import Geometry
from qiskit_rpc.probes import PROBES, Probe, Purity, SiteProbe

P = TypeVar("P", bound=Probe, covariant=True)
_Given = TypeVar("_Given", bound=Probe)


@dataclass(frozen=True)
class Problem(Generic[P]):
    """Build it with :func:`pose`, which checks that the parts fit together."""

    source: Ensemble | Brickwork
    probe: P
    depths: tuple[int, ...]
    #: Empty for a probe of a region.
    sites: tuple[int, ...]

    @property
    def q(self) -> int:
        return self.source.q

    @property
    def geometry(self) -> Geometry:
        return Geometry.of(self.source)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.depths), len(self.sites)) if self.sites else (len(self.depths),)

    @cached_property
    def reached(self) -> Array:
        """Which points of a site probe's table lie in the light cone."""
        assert isinstance(self.probe, SiteProbe)
        return self.geometry.reached(self.probe.origin, self.depths, self.sites)

    def reached_points(self) -> Iterator[tuple[tuple[int, int], int, int]]:
        """The table index, depth and site of each point in the light cone."""
        for row, column in np.argwhere(self.reached).tolist():
            yield (row, column), self.depths[row], self.sites[column]

    @cached_property
    def _unscrambled_values(self) -> tuple[complex, complex]:
        assert isinstance(self.probe, SiteProbe)
        return self.probe.unscrambled()

    def unscrambled(self) -> Array:
        """A fresh table for a site probe, already right outside the light cone."""
        assert isinstance(self.probe, SiteProbe)
        together, apart = self._unscrambled_values
        return np.where(np.equal(self.sites, self.probe.origin) & ~self.reached, together, apart)

    def realization(self, seed: np.random.SeedSequence, index: int) -> Realization:
        """The ``index``-th circuit. A fixed circuit keeps its initial state for every index."""
        if isinstance(self.source, Brickwork):
            circuit, state_index = self.source, 0
        else:
            circuit, state_index = self.source.sample(seed, realization=index), index
        states: list[Array] = []
        if isinstance(self.probe, Purity):
            rng = generator(seed, state_index, Stream.STATES)
            states = self.probe.initial_states(self.q, circuit.num_sites, rng)
        return Realization(circuit, states, generator(seed, index, Stream.ESTIMATOR))


@dataclass(frozen=True)
class Realization:
    """One circuit, the state of each site if the probe has one, and an estimator's randomness."""

    circuit: Brickwork
    states: list[Array]
    rng: np.random.Generator


def pose(
    source: Ensemble | Brickwork,
    probe: _Given,
    depths: Iterable[int] | None = None,
    sites: Iterable[int] | None = None,
) -> Problem[_Given]:
    checks.instance("probe", probe, Probe, f"an instance of one of {', '.join(PROBES)}")
    name = type(probe).__name__
    if probe.is_classical and not source.is_permutation:
        raise ValueError(
            f"probe={name} is classical, and the gates of {source} do not permute basis states; "
            "use permutation gates, or its quantum twin (OTOC or Purity)"
        )
    require_memory(64 * source.num_sites, f"num_sites={source.num_sites}", "use a shorter chain")
    probe.check_chain(source.q, source.num_sites)
    rows = _selection("depths", depths, source.depth + 1, "depth")
    if not isinstance(probe, SiteProbe):
        if sites is not None:
            raise ValueError(
                f"sites={checks.brief(sites)} was given, but {name} has one value a depth; "
                "choose its region instead"
            )
        return Problem(source, probe, rows, ())
    columns = _selection("sites", sites, source.num_sites, "site")
    require_memory(
        64 * len(rows) * len(columns),
        f"a table of {len(rows)} depths by {len(columns)} sites",
        "ask for fewer with depths= and sites=",
    )
    return Problem(source, probe, rows, columns)


def _selection(name: str, chosen: Iterable[int] | None, limit: int, unit: str) -> tuple[int, ...]:
    if chosen is None:
        require_memory(40 * limit, f"a list of {limit} {name}", f"ask for fewer with {name}=")
        return tuple(range(limit))
    if isinstance(chosen, range) and chosen:
        checks.within(name, max(chosen[0], chosen[-1]), limit, unit)
    found = checks.indices(name, chosen)
    if not found:
        raise ValueError(f"{name} is empty; list at least one {unit}, or pass None for all")
    checks.within(name, found[-1], limit, unit)
    return found
