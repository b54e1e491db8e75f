"""The out-of-time-ordered correlator."""

from __future__ import annotations

import numpy as np

from qiskit_rpc.basics.linalg import traceless, weight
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
