"""What some sites show of a pure or a mixed state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import svdvals

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import bipartite_purity, split_axes


class Marginal(ABC):
    @abstractmethod
    def density(self) -> Array: ...

    @abstractmethod
    def probabilities(self) -> Array: ...

    @abstractmethod
    def purity(self) -> float: ...

    @abstractmethod
    def spectrum(self, resolve_small: bool = False) -> Array:
        """The eigenvalues of the density matrix that stand out from rounding."""


@dataclass
class PureMarginal(Marginal):
    #: The state, with the sites' configurations as rows and those of the rest as columns.
    amplitudes: Array

    @classmethod
    def of(cls, vector: Array, levels: int, inside: Array) -> PureMarginal:
        return cls(split_axes(vector, levels, inside))

    def density(self) -> Array:
        return np.asarray(self.amplitudes @ self.amplitudes.conj().T)

    def probabilities(self) -> Array:
        return np.asarray(np.vecdot(self.amplitudes, self.amplitudes).real)

    def purity(self) -> float:
        return bipartite_purity(self.amplitudes)

    def spectrum(self, resolve_small: bool = False) -> Array:
        if resolve_small:
            return _above_rounding(svdvals(self.amplitudes)) ** 2
        smaller = min(self.amplitudes, self.amplitudes.T, key=len)
        return _above_rounding(np.linalg.eigvalsh(smaller @ smaller.conj().T))


@dataclass
class MixedMarginal(Marginal):
    matrix: Array

    def density(self) -> Array:
        return self.matrix

    def probabilities(self) -> Array:
        return np.diagonal(self.matrix).real

    def purity(self) -> float:
        return float(np.vdot(self.matrix, self.matrix).real)

    def spectrum(self, resolve_small: bool = False) -> Array:
        return _above_rounding(np.linalg.eigvalsh(self.matrix))


def _above_rounding(values: Array) -> Array:
    return np.asarray(values[values > 1e-15 * max(len(values), 16) ** 0.5 * values.max()])
