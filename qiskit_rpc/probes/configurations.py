"""Users' probes of classical trajectories."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.probes.base import Probe


class ConfigurationProbe(Probe):
    """Subclass it and write :meth:`measure`, to average any function of classical trajectories.

    >>> import qiskit_rpc as rpc
    >>> class Density(rpc.ConfigurationProbe):
    ...     def measure(self, digits):
    ...         return (digits == 1).mean(axis=1)
    >>> ensemble = rpc.PermutationBrickwork(2, 1000, 50)
    >>> rpc.estimate(ensemble, Density([0.9, 0.1]), realizations=4, seed=1).values[[0, 50]].round(1)
    array([0.1, 0.5])

    It needs permutation gates, with or without phases, and runs on the method ``"native"`` for any
    number of sites. A class attribute ``label`` names the axis of a plot.

    Args:
        distribution: The ``q`` probabilities from which each site is drawn at the start, or one
            row of them for each site.
    """

    distribution: Array

    is_classical = runs_user_code = True

    def __init__(self, distribution: MatrixLike) -> None:
        chances = checks.finite_array("distribution", distribution)
        if chances.ndim != 2:
            self._set(distribution=checks.distribution("distribution", distribution))
            return
        rows = [checks.distribution(f"distribution[{j}]", row) for j, row in enumerate(chances)]
        self._set(distribution=checks.read_only(np.array(rows)))

    @abstractmethod
    def measure(self, digits: Array) -> Any:
        """One number, or one array of a fixed shape, for each row. The probe is their mean.

        Args:
            digits: Configurations at one depth, as integers of shape ``(count, num_sites)``.
        """

    def check_chain(self, q: int, num_sites: int) -> None:
        if not hasattr(self, "distribution"):
            raise TypeError(
                f"{type(self).__name__} has no distribution; call super().__init__(distribution)"
            )
        if np.shape(self.distribution) not in ((q,), (num_sites, q)):
            raise ValueError(
                f"distribution has shape {np.shape(self.distribution)}; give q={q} probabilities, "
                f"or a row of them for each of the {num_sites} sites"
            )
