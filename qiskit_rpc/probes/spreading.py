"""Probes of something that starts on one site."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.basics.linalg import clean_sum, mean_trace, traceless, weight
from qiskit_rpc.model import cones
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.probes.base import Probe, Scene


@dataclass(frozen=True, init=False, eq=False, repr=False)
class SiteProbe(Probe):
    """The spreading of something that starts on one site: a value for each depth and site."""

    origin: int

    has_sites = True
    #: The worst noise under which nothing changes outside the light cone.
    noise_with_a_cone = Noise.UNITAL

    def check_chain(self, q: int, num_sites: int) -> None:
        checks.within("origin", self.origin, num_sites)

    def felt_patches(self, scene: Scene, region: Sequence[int], depth: int) -> list[Patch]:
        geometry = scene.geometry
        if scene.noise > self.noise_with_a_cone:
            gates = cones.past(geometry, region, depth)
            return [cones.patch_of(geometry, gates, also=[self.origin, *region])]
        patch = cones.diamond(geometry, self.origin, region[0], depth)
        return [patch] if len(patch.gates) else []

    def rounding_scale(self) -> float:
        return max(self.value_bound(), self.natural_size()) / 100

    @abstractmethod
    def unscrambled(self) -> tuple[complex, complex]:
        """The values on the origin and elsewhere while no gate links the two."""

    @abstractmethod
    def value_bound(self) -> float:
        """No circuit takes the value further than this from its value outside the light cone."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class OperatorProbe(SiteProbe):
    """A probe of ``b`` on the origin at the start, and ``a`` on each site at the end."""

    a: Array
    b: Array

    def __init__(self, a: MatrixLike, b: MatrixLike, origin: int) -> None:
        self._set(a=checks.operator("a", a), origin=checks.integer("origin", origin, 0))
        self._set(b=checks.operator("b", b))
        if self.a.shape != self.b.shape:
            raise ValueError(
                f"a has shape {self.a.shape} and b has shape {self.b.shape}; make both q × q"
            )

    def check_chain(self, q: int, num_sites: int) -> None:
        super().check_chain(q, num_sites)
        checks.operator("a (and b)", self.a, q)

    def natural_size(self) -> float:
        return weight(self.a) * weight(self.b)

    def overlaps(self) -> tuple[complex, complex]:
        together = clean_sum(self.a * self.b.T) / len(self.a)
        return together, mean_trace(self.a) * mean_trace(self.b)

    def traceless_weight(self) -> float:
        return weight(traceless(self.a)) * weight(traceless(self.b))
