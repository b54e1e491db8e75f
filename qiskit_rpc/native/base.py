"""What the native engines share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

from qiskit_rpc.basics import jit
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.probes import CorrelationSquared
from qiskit_rpc.problems.engine import Engine, Settings, Unsupported, squared_correlation
from qiskit_rpc.problems.plan import Plan
from qiskit_rpc.problems.problem import Problem, Realization


class NativeEngine(Engine):
    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        self._refuse_noise()
        self._refuse_mixed_states()
        if settings.aer_options:
            raise Unsupported(f"it takes no aer_options={settings.aer_options}; use an Aer method")
        if jit.is_disabled():
            raise Unsupported("it is compiled code; unset NUMBA_DISABLE_JIT, or use an Aer method")

    def measure(self, realizations: Iterable[Realization], threads: int | None) -> list[Array]:
        return [self._observe(realization, threads) for realization in realizations]

    @abstractmethod
    def _observe(self, realization: Realization, threads: int | None) -> Array: ...

    def _choose_samples(self, population: int, default: int, always_affordable: int) -> None:
        """Sum over the whole population if that is little more work than sampling it."""
        given = self.settings.samples
        self.is_exact = population <= _affordable(self.settings, always_affordable)
        self.samples = None if self.is_exact else given or default


class TraceEngine(NativeEngine):
    """A spreading probe: a trace in the light cone, added to the value outside it."""

    @abstractmethod
    def _connected(self, realization: Realization, rng: Array, threads: int | None) -> Array:
        """An unbiased estimate of what the light cone adds; for a square, to the correlation."""

    def _observe(self, realization: Realization, threads: int | None) -> Array:
        first = self._connected(realization, rng := realization.kernel_rng(), threads)
        if not isinstance(self.problem.probe, CorrelationSquared):
            first += self.problem.unscrambled()
            return first
        second = first if self.is_exact else self._connected(realization, rng, threads)
        return squared_correlation(self.problem, first, second)

    def _diamond_width(self) -> int:
        """The most sites between the origin and one point."""
        geometry, depth = self.problem.geometry, self.problem.depths[-1]
        # On a ring, paths can lead round both ways.
        if geometry.chain == "open" or (geometry.periodic and 2 * depth <= geometry.num_sites):
            return min(depth + 1, geometry.num_sites)
        return max(Plan(self.problem, self.problem.q).width, 1)


def _affordable(settings: Settings, by_default: int) -> int:
    return settings.repeats * (settings.samples or by_default)
