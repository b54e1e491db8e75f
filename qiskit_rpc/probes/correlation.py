"""The two-point function and its square."""

from __future__ import annotations

import numpy as np

from qiskit_rpc.probes.spreading import OperatorProbe
from qiskit_rpc.probes.statistics import Mean, Statistic


class Correlation(OperatorProbe):
    """The two-point function ``tr[a_j(t) b] / q^n``, where ``a_j(t) = U† a_j U``.

    Its values are complex.

    Args:
        a: Any ``q × q`` matrix. It acts on each site ``j`` in turn, at the end.
        b: Any ``q × q`` matrix. It acts on ``origin``, at the start.
        origin: A site.
    """

    label = "correlation"
    decays = True

    @property
    def ensemble_statistic(self) -> Statistic:
        return Mean(is_complex=True)

    def unscrambled(self) -> tuple[complex, complex]:
        return self.overlaps()

    def natural_size(self) -> float:
        return float(np.sqrt(super().natural_size()))

    def value_bound(self) -> float:
        return float(np.sqrt(self.traceless_weight()))


class CorrelationSquared(OperatorProbe):
    """The squared modulus of :class:`Correlation`, taken before any average over circuits."""

    label = "squared correlation"
    decays = True

    def unscrambled(self) -> tuple[float, float]:
        together, apart = self.overlaps()
        return abs(together) ** 2, abs(apart) ** 2

    def value_bound(self) -> float:
        connected = self.traceless_weight()
        return float(connected + 2 * abs(self.overlaps()[1]) * np.sqrt(connected))
