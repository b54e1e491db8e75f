"""The collision probability of a region."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.model.gates import Form
from qiskit_rpc.probes.marginals import Marginal
from qiskit_rpc.probes.states import LocalProbe, RegionProbe


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CollisionProbability(RegionProbe, LocalProbe):
    """``Σ p²`` over the outcomes of measuring a region: the chance that two shots agree there.

    The arguments are those of :class:`Purity`.
    """

    region: tuple[int, ...]
    state: Array | None
    site_states: tuple[Array, ...] | None
    chain_state: Array | None

    label = "collision probability"
    decays = True

    def __init__(
        self,
        region: Iterable[int],
        state: MatrixLike | None = None,
        *,
        site_states: Iterable[MatrixLike] | None = None,
        chain_state: MatrixLike | None = None,
    ) -> None:
        self._set(region=checks.indices("region", region))
        super().__init__(state, site_states=site_states, chain_state=chain_state)

    def feels_phases(self) -> bool:
        return False

    def ignores_inner_gates(self, form: Form) -> bool:
        return form is not Form.MATRICES

    def read_marginal(self, marginal: Marginal) -> float:
        return float(np.sum(marginal.probabilities() ** 2))
