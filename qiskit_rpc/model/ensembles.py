"""The two families of random brickwork circuits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.haar import haar_unitaries
from qiskit_rpc.basics.memory import require_memory
from qiskit_rpc.basics.seeds import Seed, Stream, generator, root_seed
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.geometry import Geometry


@dataclass(frozen=True)
class Ensemble(ABC):
    """Brickwork circuits whose gates are drawn independently."""

    q: int
    num_sites: int
    depth: int
    boundary: str = "open"

    #: Whether the gates permute basis states.
    is_permutation: ClassVar[bool]

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", checks.integer("q", self.q, 2))
        geometry = Geometry(self.num_sites, self.depth, self.boundary)
        object.__setattr__(self, "num_sites", geometry.num_sites)
        object.__setattr__(self, "depth", geometry.depth)

    def sample(self, seed: Seed = None, *, realization: int = 0) -> Brickwork:
        """Draw one circuit. With the same seed, a deeper circuit starts with the same layers.

        Args:
            seed: An int, a ``SeedSequence``, a ``Generator`` or ``None``.
            realization: Which circuit to draw from the sequence that :func:`estimate` and
                :class:`Experiment` use for this seed.
        """
        realization = checks.integer("realization", realization, 0)
        require_memory(
            drawing_bytes(self),
            f"drawing a circuit of {self}",
            "use fewer sites or layers, or exact.average, which draws none",
        )
        geometry = Geometry.of(self)
        rng = generator(root_seed(seed), realization, Stream.GATES)
        return Brickwork.of_valid_gates(self.q, geometry, self._draw(rng, geometry.num_gates))

    @abstractmethod
    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        """A stack of ``count`` gates."""


@dataclass(frozen=True)
class PermutationBrickwork(Ensemble):
    """Circuits whose gates are uniform over all ``(q²)!`` permutations of two-site states.

    Args:
        q: The number of states of a site, at least 2.
        num_sites: The length of the chain; even on a ring.
        depth: The number of layers.
        boundary: ``"open"`` or ``"periodic"``.
    """

    is_permutation: ClassVar[bool] = True

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        tables = np.tile(np.arange(self.q**2, dtype=np.int32), (count, 1))
        return rng.permuted(tables, axis=1, out=tables)


@dataclass(frozen=True)
class HaarBrickwork(Ensemble):
    """Circuits whose gates are Haar-random on ``U(q²)``.

    The arguments are those of :class:`PermutationBrickwork`.
    """

    is_permutation: ClassVar[bool] = False

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        return haar_unitaries(rng, count, self.q**2)


ENSEMBLES: dict[str, type[Ensemble]] = {"permutation": PermutationBrickwork, "haar": HaarBrickwork}


def check_ensemble(ensemble: object) -> None:
    remedy = "a PermutationBrickwork or HaarBrickwork (for one circuit, use evaluate)"
    checks.instance("ensemble", ensemble, Ensemble, remedy)


def drawing_bytes(source: Ensemble | Brickwork) -> int:
    """The memory for the gates of one circuit, with their positions and working copies."""
    gate = 8 * source.q**2 if source.is_permutation else 64 * source.q**4
    return Geometry.of(source).num_gates * (gate + 48)
