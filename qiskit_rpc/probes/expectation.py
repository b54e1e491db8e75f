"""The expectation of a one-site operator."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.basics.linalg import is_diagonal, weight
from qiskit_rpc.probes.marginals import Marginal
from qiskit_rpc.probes.states import LocalProbe
from qiskit_rpc.probes.statistics import Mean, Statistic


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Expectation(LocalProbe):
    """``values[depth, j]`` is ``⟨a_j⟩``. The values are real if ``a`` is Hermitian.

    Args:
        a: Any ``q × q`` matrix.

    The initial state is given as for :class:`Purity`.
    """

    a: Array
    state: Array | None
    site_states: tuple[Array, ...] | None
    chain_state: Array | None

    label = "expectation"
    has_sites = True

    def __init__(
        self,
        a: MatrixLike,
        state: MatrixLike | None = None,
        *,
        site_states: Iterable[MatrixLike] | None = None,
        chain_state: MatrixLike | None = None,
    ) -> None:
        self._set(a=checks.operator("a", a))
        super().__init__(state, site_states=site_states, chain_state=chain_state)

    @property
    def ensemble_statistic(self) -> Statistic:
        if self.runs_user_code:
            return super().ensemble_statistic
        return Mean(is_complex=weight(self.a - self.a.conj().T) > 1e-28 * weight(self.a))

    def check_chain(self, q: int, num_sites: int) -> None:
        checks.operator("a", self.a, q)
        super().check_chain(q, num_sites)

    def natural_size(self) -> float:
        return math.sqrt(weight(self.a))

    def rounding_scale(self) -> float:
        return self.natural_size()

    def feels_phases(self) -> bool:
        return not is_diagonal(self.a)

    def read_marginal(self, marginal: Marginal) -> complex:
        # The operator is zero on leaked states.
        return complex(np.sum(self.a.T * marginal.density()[: len(self.a), : len(self.a)]))
