"""What a simulation method must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.probes import CorrelationSquared, VectorProbe
from qiskit_rpc.problems.problem import Problem, Realization


class Unsupported(ValueError):
    """A method cannot serve a valid problem. The message says what would."""


@dataclass(frozen=True)
class Settings:
    #: Random vectors or trajectories for each estimate; ``None`` leaves it to the method.
    samples: int | None = None
    #: How many estimates will be averaged for one circuit.
    repeats: int = 1
    noise_model: Any = None
    aer_options: dict[str, Any] = field(default_factory=dict)


class Engine(ABC):
    """Measures a probe on one circuit after another. It raises :class:`Unsupported` when built.

    An observation has the problem's shape, and then that of one of the probe's readings.
    """

    #: Whether an observation is the circuit's value, and not just an unbiased estimate of it.
    is_exact = True
    #: The random vectors or trajectories behind an estimate.
    samples: int | None = None
    #: Whether threads of one process can measure different circuits at once, to good effect.
    suits_threads = False

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        self.problem, self.settings = problem, settings

    @abstractmethod
    def memory(self) -> int:
        """The peak number of bytes, beyond the gates and the table of values."""

    @abstractmethod
    def measure(self, realizations: Iterable[Realization], threads: int | None) -> list[Array]:
        """One observation for each realization, on at most so many threads."""

    def _refuse_noise(self) -> None:
        if self.settings.noise_model is not None:
            raise Unsupported("it takes no noise_model; use method='aer_density_matrix'")
        if self.problem.noise is not Noise.NONE:
            raise Unsupported("it takes no channel; use method='aer_density_matrix'")

    def _refuse_mixed_states(self) -> None:
        if isinstance(self.problem.probe, VectorProbe) and self.problem.probe.is_mixed():
            raise Unsupported("it takes no mixed initial state; use method='aer_density_matrix'")


def squared_correlation(problem: Problem[CorrelationSquared], first: Array, second: Array) -> Array:
    """From two independent estimates of the traceless operators' correlation.

    The square of one noisy estimate would be too large by its variance.
    """
    constant = problem.probe.overlaps()[1]
    product = (constant + first) * (constant + second).conj()
    return np.where(problem.reached, product.real, problem.unscrambled())
