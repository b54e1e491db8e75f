"""The classical twin of the OTOC."""

from __future__ import annotations

from qiskit_rpc.basics import checks
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.probes.spreading import SiteProbe


class Decorrelator(SiteProbe):
    """The chance that two classical copies differ on a site.

    They start in the same uniformly random configuration, but for one copy being shifted by 1
    on ``origin``. It needs permutation gates.

    Args:
        origin: A site.
    """

    label = "decorrelator"
    is_classical = True
    # The copies suffer independent noise, which sets them apart anywhere.
    noise_with_a_cone = Noise.NONE

    def __init__(self, origin: int) -> None:
        self._set(origin=checks.integer("origin", origin, 0))

    def unscrambled(self) -> tuple[float, float]:
        return 1.0, 0.0

    def value_bound(self) -> float:
        return 1.0
