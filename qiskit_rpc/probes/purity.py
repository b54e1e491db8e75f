"""The purity of a region."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.basics.haar import haar_vectors
from qiskit_rpc.probes.base import RegionProbe


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Purity(RegionProbe):
    """The purity ``tr ρ²`` of a region, starting from a product state.

    With neither ``state`` nor ``site_states``, each realization starts from fresh Haar-random
    states on all sites.

    Args:
        region: Any iterable of sites.
        state: The vector or density matrix that every site starts in.
        site_states: One vector or density matrix for each site.
    """

    label = "purity"
    decays = True
    state: Array | None
    site_states: tuple[Array, ...] | None

    def __init__(
        self,
        region: Iterable[int],
        state: MatrixLike | None = None,
        *,
        site_states: Iterable[MatrixLike] | None = None,
    ) -> None:
        if state is not None and site_states is not None:
            raise ValueError("state and site_states were both given; pass only one of them")
        self._set(region=checks.indices("region", region), state=None, site_states=None)
        if state is not None:
            self._set(state=checks.site_state("state", state))
        if site_states is not None:
            checks.instance("site_states", site_states, Iterable, "a list of one state a site")
            read = (checks.site_state(f"site_states[{j}]", s) for j, s in enumerate(site_states))
            self._set(site_states=tuple(read))

    def check_chain(self, q: int, num_sites: int) -> None:
        super().check_chain(q, num_sites)
        if self.site_states is not None and len(self.site_states) != num_sites:
            raise ValueError(
                f"site_states has {len(self.site_states)} states; "
                f"give one for each of the {num_sites} sites"
            )
        for site, state in enumerate(self.given_states(1) or ()):
            if len(state) != q:
                name = "state" if self.site_states is None else f"site_states[{site}]"
                raise ValueError(
                    f"{name} has shape {state.shape}; pass the state of one site with q={q}"
                )

    def given_states(self, num_sites: int) -> tuple[Array, ...] | None:
        return self.site_states if self.state is None else (self.state,) * num_sites

    def is_mixed(self) -> bool:
        return any(state.ndim == 2 for state in self.given_states(1) or ())

    def initial_states(self, q: int, num_sites: int, rng: np.random.Generator) -> list[Array]:
        return list(self.given_states(num_sites) or haar_vectors(rng, num_sites, q))
