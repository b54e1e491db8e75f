"""Entanglement entropies."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.probes.marginals import Marginal
from qiskit_rpc.probes.states import LocalProbe, RegionProbe


class _RenyiProbe(LocalProbe):
    order: float

    is_entanglement = True
    joins_patches = np.add

    def _set_order(self, order: float) -> None:
        checks.instance("order", order, numbers.Real, "a number from 0 to inf, such as 1")
        if not order >= 0:
            raise ValueError(f"order must lie from 0 to inf, got {order}")
        self._set(order=float(order))

    def rounding_scale(self) -> float:
        return 1.0

    def read_marginal(self, marginal: Marginal) -> float:
        if self.order == 2:
            return max(0.0, -math.log(marginal.purity()))
        spectrum = marginal.spectrum(resolve_small=self.order < 1)
        chances = spectrum / spectrum.sum()
        logs, excess = np.log(chances), self.order - 1
        if math.isinf(excess):
            return 0.0 - logs.max()
        if abs(excess) > 0.1:
            return float(0.0 - logsumexp(self.order * logs) / excess)
        # This form stays accurate as the order tends to 1.
        return 0.0 - (
            np.log1p(chances @ np.expm1(excess * logs)) / excess if excess else chances @ logs
        )


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Entropy(RegionProbe, _RenyiProbe):
    """The Rényi entropy ``log(tr ρ^order) / (1 - order)`` of a region, in nats.

    It is taken for each circuit and then averaged, so it has no exact average. For an order of 2
    or less, ``-log`` of the mean :class:`Purity` bounds it from below.

    Args:
        region: Any iterable of sites.
        order: From 0 to ``inf``. 1 is von Neumann's entropy.

    The initial state is given as for :class:`Purity`.
    """

    region: tuple[int, ...]
    state: Array | None
    site_states: tuple[Array, ...] | None
    chain_state: Array | None
    order: float

    label = "entropy (nats)"

    def __init__(
        self,
        region: Iterable[int],
        state: MatrixLike | None = None,
        *,
        order: float = 1,
        site_states: Iterable[MatrixLike] | None = None,
        chain_state: MatrixLike | None = None,
    ) -> None:
        self._set(region=checks.indices("region", region))
        super().__init__(state, site_states=site_states, chain_state=chain_state)
        self._set_order(order)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class EntropyProfile(_RenyiProbe):
    """``values[depth, j]`` is the :class:`Entropy` of sites ``0 … j``.

    A late row is the Page curve. The arguments are those of :class:`Entropy`.
    """

    state: Array | None
    site_states: tuple[Array, ...] | None
    chain_state: Array | None
    order: float

    label = "entropy of sites 0 … j (nats)"
    has_sites = True

    def __init__(
        self,
        state: MatrixLike | None = None,
        *,
        order: float = 1,
        site_states: Iterable[MatrixLike] | None = None,
        chain_state: MatrixLike | None = None,
    ) -> None:
        super().__init__(state, site_states=site_states, chain_state=chain_state)
        self._set_order(order)

    def read_regions(self, num_sites: int, sites: tuple[int, ...]) -> Sequence[Sequence[int]]:
        return [range(site + 1) for site in sites]
