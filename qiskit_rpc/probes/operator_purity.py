"""The entanglement of an evolved operator."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.basics.linalg import is_diagonal
from qiskit_rpc.model import cones
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.model.gates import Form
from qiskit_rpc.probes.base import Scene
from qiskit_rpc.probes.marginals import PureMarginal
from qiskit_rpc.probes.states import RegionProbe, VectorProbe
from qiskit_rpc.probes.statistics import Annealed, Statistic


@dataclass(frozen=True, init=False, eq=False, repr=False)
class OperatorPurity(RegionProbe, VectorProbe):
    """The purity of a region in ``U b U†``, taken as a unit vector on sites of ``q²`` states.

    ``-log`` of it is the operator entanglement. Noise shrinks the operator, and over an ensemble
    the purity and the norm that it is divided by are then averaged apart.

    Args:
        b: Any ``q × q`` matrix but zero. It acts on ``origin``, at the start.
        origin: A site.
        region: Any iterable of sites.
    """

    b: Array
    origin: int
    region: tuple[int, ...]

    label = "operator purity"
    decays = True
    #: The purity of the vector as it is, and the fourth power of its norm.
    reading_shape = (2,)

    def __init__(self, b: MatrixLike, origin: int, region: Iterable[int]) -> None:
        self._set(b=checks.operator("b", b), origin=checks.integer("origin", origin, 0))
        self._set(region=checks.indices("region", region))
        if not self.b.any():
            raise ValueError("b is zero, and so is no unit vector; pass another operator")

    @property
    def ensemble_statistic(self) -> Statistic:
        return Annealed((1, -1))

    def check_chain(self, q: int, num_sites: int) -> None:
        checks.operator("b", self.b, q)
        checks.within("origin", self.origin, num_sites)
        super().check_chain(q, num_sites)

    def felt_patches(self, scene: Scene, region: Sequence[int], depth: int) -> list[Patch]:
        geometry = scene.geometry
        if scene.noise is Noise.GENERAL:
            return [cones.whole(geometry, depth)]
        gates = cones.future(geometry, self.origin, depth)
        if scene.noise is Noise.NONE:
            gates = np.intersect1d(gates, cones.past_of_cuts(geometry, region, depth))
        return [cones.patch_of(geometry, gates)] if len(gates) else []

    def feels_phases(self) -> bool:
        return not is_diagonal(self.b)

    def wires_per_site(self, form: Form) -> int:
        """Under permutations a diagonal operator stays diagonal, and is a vector as it is."""
        return 2 if form is Form.MATRICES or self.feels_phases() else 1

    def site_vectors(self, states: Sequence[Array], sites: Array, form: Form) -> list[Array]:
        matrices = (self.b if site == self.origin else np.eye(len(self.b)) for site in sites)
        flatten = np.diagonal if self.wires_per_site(form) == 1 else lambda matrix: matrix.T.ravel()
        return [flatten(matrix) / np.linalg.norm(matrix) for matrix in matrices]

    def read_marginal(self, marginal: PureMarginal) -> Array:
        norm = marginal.probabilities().sum() ** 2
        # Without noise the norm is 1, and its rounding is no variation between circuits.
        return np.array([marginal.purity(), 1.0 if abs(norm - 1) < 1e-12 else norm])
