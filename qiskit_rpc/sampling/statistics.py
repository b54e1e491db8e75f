"""Between a probe's observations and the real components that are averaged."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rpc.model.checks import Array
from qiskit_rpc.model.probes import Correlation, MutualInformation, Probe
from qiskit_rpc.sampling.moments import Moments


class Summary(NamedTuple):
    values: Array
    error: Array
    extremes: Array | None


def components(probe: Probe, observation: Array) -> Array:
    if isinstance(probe, Correlation):
        return np.stack([observation.real, observation.imag], axis=-1).astype(float)
    real = np.asarray(observation.real, dtype=float)
    return real if isinstance(probe, MutualInformation) else real[..., None]


def summarise(probe: Probe, moments: Moments) -> Summary:
    covariance = moments.covariance_of_mean()
    if isinstance(probe, MutualInformation):
        # The three purities come from the same circuits, so their covariance matters.
        signs = np.array([-1, -1, 1])
        gradient = signs / moments.mean
        variance = np.einsum("di,dij,dj->d", gradient, covariance, gradient)
        return Summary(np.log(moments.mean) @ signs + 0.0, np.sqrt(np.maximum(variance, 0)), None)
    basis = np.array([1, 1j] if isinstance(probe, Correlation) else [1.0])
    error = np.sqrt(np.trace(covariance, axis1=-2, axis2=-1))
    extremes = np.stack([moments.minimum, moments.maximum]) @ basis if moments.count > 1 else None
    return Summary(moments.mean @ basis, error, extremes)
