"""Running sums over realizations, from which means and standard errors follow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_rpc.basics.checks import Array


@dataclass(frozen=True)
class Moments:
    """Sums in a form that merges without cancellation. The last axis holds real components."""

    count: int
    mean: Array
    #: The sum of products of deviations from the mean, for each two components.
    scatter: Array
    minimum: Array
    maximum: Array

    @classmethod
    def of(cls, components: Array) -> Moments:
        scatter = np.broadcast_to(0.0, (*components.shape, components.shape[-1]))
        return cls(1, components, scatter, components, components)

    def add(self, components: Array) -> Moments:
        """A merge with one observation, in fewer passes over memory."""
        count, step = self.count + 1, components - self.mean
        share = step * (1 / count)
        step *= self.count
        scatter = step[..., :, None] * share[..., None, :]
        scatter += self.scatter
        share += self.mean
        extremes = np.minimum(self.minimum, components), np.maximum(self.maximum, components)
        return Moments(count, share, scatter, *extremes)

    def merge(self, other: Moments) -> Moments:
        count, step = self.count + other.count, other.mean - self.mean
        between = step[..., :, None] * (step * (self.count * other.count / count))[..., None, :]
        return Moments(
            count,
            self.mean + step * (other.count / count),
            self.scatter + other.scatter + between,
            np.minimum(self.minimum, other.minimum),
            np.maximum(self.maximum, other.maximum),
        )

    def covariance_of_mean(self) -> Array:
        if self.count < 2:
            return np.full(self.scatter.shape, np.nan)
        return np.asarray(self.scatter / (self.count * (self.count - 1)))
