"""The out-of-time-ordered correlator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_rpc.basics.linalg import traceless, weight
from qiskit_rpc.model import cones
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.probes.base import Scene
from qiskit_rpc.probes.spreading import OperatorProbe


class OTOC(OperatorProbe):
    """The out-of-time-ordered correlator ``tr[M M†] / (2 q^n)``, with ``M = [a_j(t), b]``.

    The arguments are those of :class:`Correlation`.
    """

    label = "OTOC"

    def unscrambled(self) -> tuple[float, float]:
        return weight(self.a @ self.b - self.b @ self.a) / 2, 0.0

    def value_bound(self) -> float:
        a, b = traceless(self.a), traceless(self.b)
        return 2 * weight(a) * float(np.linalg.norm(b, 2)) ** 2

    def felt_patches(self, scene: Scene, region: Sequence[int], depth: int) -> list[Patch]:
        """Noise anywhere on the evolved operator changes its norm, and so the commutator's."""
        if scene.noise is Noise.GENERAL:
            return [cones.whole(scene.geometry, depth)]
        patches = super().felt_patches(scene, region, depth)
        if patches and scene.noise is Noise.UNITAL:
            return [
                cones.patch_of(scene.geometry, cones.future(scene.geometry, self.origin, depth))
            ]
        return patches
