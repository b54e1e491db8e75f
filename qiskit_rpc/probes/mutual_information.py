"""The classical twin of the purity."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.model import cones
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.model.gates import Form
from qiskit_rpc.probes.base import Scene
from qiskit_rpc.probes.marginals import PureMarginal
from qiskit_rpc.probes.states import RegionProbe, VectorProbe
from qiskit_rpc.probes.statistics import Annealed, Statistic


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MutualInformation(RegionProbe, VectorProbe):
    """The classical Rényi-2 mutual information ``-log(P_A P_B / P_AB)``, with ``P = Σ p²``.

    Over an ensemble it is annealed: each ``P`` is averaged before the natural logarithm is
    taken. It needs permutation gates.

    Args:
        region: Any iterable of sites, ``A``. The rest of the chain is ``B``.
        distribution: The ``q`` probabilities from which each site is drawn at the start.
    """

    region: tuple[int, ...]
    distribution: Array

    label = "mutual information (nats)"
    is_classical = True
    #: ``P_A``, ``P_B`` and ``P_AB``, each divided by its value at the start.
    reading_shape = (3,)

    def __init__(self, region: Iterable[int], distribution: MatrixLike) -> None:
        self._set(region=checks.indices("region", region))
        self._set(distribution=checks.distribution("distribution", distribution))

    @property
    def ensemble_statistic(self) -> Statistic:
        return Annealed((-1, -1, 1), is_logarithm=True)

    def check_chain(self, q: int, num_sites: int) -> None:
        super().check_chain(q, num_sites)
        checks.distribution("distribution", self.distribution, q)

    def rounding_scale(self) -> float:
        return 1.0

    def site_purity(self) -> float:
        return float(self.distribution @ self.distribution)

    def felt_patches(self, scene: Scene, region: Sequence[int], depth: int) -> list[Patch]:
        geometry = scene.geometry
        if scene.noise is not Noise.NONE:
            return cones.separate(geometry, np.arange(geometry.gates_before(depth)))
        return cones.separate(geometry, cones.past_of_cuts(geometry, region, depth))

    def feels_phases(self) -> bool:
        return False

    def site_vectors(self, states: Sequence[Array], sites: Array, form: Form) -> list[Array]:
        return [np.sqrt(self.distribution)] * len(sites)

    def read_marginal(self, marginal: PureMarginal) -> Array:
        amplitudes = marginal.amplitudes
        joint = np.abs(amplitudes) ** 2 if np.iscomplexobj(amplitudes) else np.square(amplitudes)
        return self.collision_ratios(joint, len(self.distribution))

    def collision_ratios(self, joint: Array, levels: int) -> Array:
        """From the chances of the configurations inside (rows) and outside the region."""
        parts = joint.sum(axis=1), joint.sum(axis=0), joint.ravel("K")
        sites = np.rint(np.log([len(part) for part in parts]) / np.log(levels))
        return np.asarray(
            [np.einsum("i,i", part, part) for part in parts] / self.site_purity() ** sites
        )
