"""The classical twin of the purity."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.probes.base import RegionProbe
from qiskit_rpc.probes.statistics import Annealed


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MutualInformation(RegionProbe):
    """The classical Rényi-2 mutual information ``-log(P_A P_B / P_AB)``, with ``P = Σ p²``.

    Over an ensemble it is annealed: each ``P`` is averaged before the natural logarithm is
    taken. It needs permutation gates.

    Args:
        region: Any iterable of sites, ``A``. The rest of the chain is ``B``.
        distribution: The ``q`` probabilities from which each site is drawn at the start.
    """

    label = "mutual information (nats)"
    ensemble_statistic = Annealed((-1, -1, 1), is_logarithm=True)
    is_classical = True
    distribution: Array

    def __init__(self, region: Iterable[int], distribution: MatrixLike) -> None:
        self._set(region=checks.indices("region", region))
        self._set(distribution=checks.distribution("distribution", distribution))

    def check_chain(self, q: int, num_sites: int) -> None:
        super().check_chain(q, num_sites)
        checks.distribution("distribution", self.distribution, q)

    def rounding_scale(self) -> float:
        return 1.0

    def site_purity(self) -> float:
        return float(self.distribution @ self.distribution)
