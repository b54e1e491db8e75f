"""A row of replica spins, one for each gate, and its exact form as a dense tensor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_rpc.basics.checks import Array


class Step(NamedTuple):
    """A gate's weight ``Σ_ρ new[τ, ρ] left[ρ, π] right[ρ, σ]`` for turning ``π, σ`` into ``τ``."""

    new: Array
    left: Array
    right: Array

    def weights(self) -> Array:
        return np.asarray(np.tensordot(self.new, self.left[:, :, None] * self.right[:, None], 1))


class SpinRow(ABC):
    """The coefficients of a state in the basis of products of invariant states."""

    #: Averages are exponentially small, so the overall size is kept apart.
    log_scale = 0.0

    @abstractmethod
    def pad(self, left: bool, right: bool) -> None:
        """Add a spin with a single state at either end."""

    @abstractmethod
    def repeat_first(self) -> None:
        """Append a copy of the first spin, which closes a ring."""

    @abstractmethod
    def advance(self, steps: Sequence[Step], readouts: Sequence[Array]) -> None:
        """Apply a layer, which maps ``k + 1`` spins to ``k``.

        Step ``i`` makes new spin ``i`` from old spins ``i`` and ``i + 1``. The ``readouts`` are
        the vectors that the new spins will meet; they tell a truncation what matters.
        """

    @abstractmethod
    def remove_uniform(self, state: int) -> None:
        """Drop the term in which every spin is in ``state``."""

    @abstractmethod
    def marginals(self, vectors: Sequence[Array]) -> list[Array]:
        """For each spin, the row contracted with the vectors of all the others."""

    def _normalised(self, tensor: Array) -> Array:
        size = float(np.abs(tensor).max()) or 1.0
        self.log_scale += np.log(size)
        return tensor / size


class DenseRow(SpinRow):
    """Exact, and exponential in the number of spins."""

    def __init__(self, vectors: Sequence[Array]) -> None:
        self.tensor = np.ones(())
        for vector in vectors:
            self.tensor = np.multiply.outer(self.tensor, self._normalised(vector))

    def pad(self, left: bool, right: bool) -> None:
        self.tensor = self.tensor.reshape((1,) * left + self.tensor.shape + (1,) * right)

    def repeat_first(self) -> None:
        states = len(self.tensor)
        delta = np.eye(states).reshape(states, *(1,) * (self.tensor.ndim - 1), states)
        self.tensor = self.tensor[..., None] * delta

    def advance(self, steps: Sequence[Step], readouts: Sequence[Array]) -> None:
        # Each step takes the leading spin and appends the new one, so it is one batched product.
        tensor, weights = self.tensor, [step.weights() for step in steps]
        for weight in weights[:-1]:
            _, old, following = weight.shape
            tensor = tensor.reshape(old, following, -1).transpose(1, 2, 0) @ weight.T.copy()
        new, old, following = weights[-1].shape
        tensor = tensor.reshape(old * following, -1).T @ weights[-1].reshape(new, -1).T
        self.tensor = self._normalised(tensor).reshape([len(weight) for weight in weights])

    def remove_uniform(self, state: int) -> None:
        self.tensor[(state,) * self.tensor.ndim] = 0

    def marginals(self, vectors: Sequence[Array]) -> list[Array]:
        found, remaining = [], self.tensor
        for spin, vector in enumerate(vectors):
            marginal = remaining
            for later in vectors[:spin:-1]:
                marginal = marginal.reshape(-1, len(later)) @ later
            found.append(marginal.ravel())
            remaining = vector @ remaining.reshape(len(vector), -1)
        return found
