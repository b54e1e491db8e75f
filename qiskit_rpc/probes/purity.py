"""The purity of a region."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.probes.marginals import Marginal
from qiskit_rpc.probes.states import LocalProbe, RegionProbe


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Purity(RegionProbe, LocalProbe):
    """The purity ``tr ρ^order`` of a region.

    With no state given, each realization starts from fresh Haar-random states on all sites.

    Args:
        region: Any iterable of sites.
        state: The vector or density matrix that every site starts in.
        order: An integer of at least 2. :class:`Entropy` takes any order.
        site_states: One vector or density matrix for each site.
        chain_state: The ``q^n`` amplitudes of any state, with site 0 on the fastest index.
    """

    region: tuple[int, ...]
    state: Array | None
    site_states: tuple[Array, ...] | None
    chain_state: Array | None
    order: int = 2

    label = "purity"
    decays = is_entanglement = True

    def __init__(
        self,
        region: Iterable[int],
        state: MatrixLike | None = None,
        *,
        order: int = 2,
        site_states: Iterable[MatrixLike] | None = None,
        chain_state: MatrixLike | None = None,
    ) -> None:
        self._set(region=checks.indices("region", region))
        super().__init__(state, site_states=site_states, chain_state=chain_state)
        # Records leave the usual order out, as those of format version 1 do.
        if checks.integer("order", order, 2) != 2:
            self._set(order=int(order))

    def read_marginal(self, marginal: Marginal) -> float:
        return marginal.purity() if self.order == 2 else np.sum(marginal.spectrum() ** self.order)
