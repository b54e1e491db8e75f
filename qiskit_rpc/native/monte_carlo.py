"""``method="monte_carlo"``: purities of permutation circuits at any depth, from trajectories.

Draw two configurations from the evolved state, by running them forwards, and exchange their digits
in the region. Running back gives the amplitudes of the two new ones. With ``R`` the product of the
new amplitudes over that of the old, the purity is the mean of ``R``.

``R`` has a heavy tail. But the exchange is its own inverse and turns ``R`` into ``1 / R``, so
``2 Re R / (1 + |R|²)`` has the same mean, and it lies between -1 and 1.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rpc import probes
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.jit import kernels
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.model.gates import Form
from qiskit_rpc.native.base import NativeEngine
from qiskit_rpc.native.rules import Rules, blank_digits, padded
from qiskit_rpc.problems.engine import Settings, Unsupported
from qiskit_rpc.problems.problem import Problem, Realization
from qiskit_rpc.problems.quench import Quench
from qiskit_rpc.results.result import Result

_BLOCK, _DEFAULT_SAMPLES = 512, 2**15
#: A purity is lost in its noise within so many standard errors of 0, or if fewer than so many
#: pairs could account for all of it.
_NOISE_LEVEL, _FEWEST_PAIRS = 3, 10


class MonteCarloEngine(NativeEngine):
    is_exact = False
    suits_threads = True

    def __init__(self, problem: Problem[Any], settings: Settings) -> None:
        super().__init__(problem, settings)
        probe = problem.probe
        is_purity = (
            isinstance(probe, probes.Purity) and probe.order == 2 and not probe.runs_user_code
        )
        if not (is_purity or isinstance(probe, probes.OperatorPurity)):
            raise Unsupported(
                f"it serves Purity of order 2 and OperatorPurity, not {probe}, as a sampled purity "
                "gives no unbiased entropy; use method='native'"
            )
        if problem.form is Form.MATRICES:
            raise Unsupported(
                f"it needs permutation gates, not {problem.source}; use method='native'"
            )
        if probe.chain_state is not None:
            raise Unsupported("it needs a product state, not a chain_state; use method='native'")
        self.samples = settings.samples or _DEFAULT_SAMPLES
        self._patches = _patches(problem)

    def memory(self) -> int:
        patches = [patch for row in self._patches for patch in row]
        rules = 4 * Rules.bytes_for(self.problem.q, self.problem.geometry.width)
        return max((8 * _BLOCK * p.width + rules * len(p.gates) for p in patches), default=0)

    def _observe(self, realization: Realization, threads: int | None) -> Array:
        # The estimates for separate patches are independent, so their product is unbiased.
        rng, known = realization.kernel_rng(), {}  # type: ignore[var-annotated]
        table = np.ones((len(self._patches), *self.problem.probe.reading_shape))
        for row, patches in zip(table.reshape(len(table), -1), self._patches, strict=True):
            for patch in patches:
                if (key := patch.gates.tobytes()) not in known:
                    known[key] = self._purity(patch, realization, rng)
                row[0] *= known[key]
        return table

    def _purity(self, patch: Patch, realization: Realization, rng: Array) -> float:
        q = self.problem.q
        quench = Quench.of(self.problem, patch, realization)
        samples = self.samples or 1
        amplitudes = np.array(quench.factors, dtype=complex)
        sums = np.cumsum(np.abs(amplitudes) ** 2, axis=1)
        with np.errstate(divide="ignore"):
            start = sums / sums[:, -1:], np.log(amplitudes)
        order = np.arange(len(quench.gates))
        forward, back = (
            tuple(Rules.of(q, quench.supports, quench.gates, order, i)) for i in (False, True)
        )
        inside = np.isin(patch.sites, self.problem.probe.region)
        digits = blank_digits(q, quench.copies * patch.width, 2 * padded(min(samples, _BLOCK)))
        return float(
            kernels("swaps").swap_sum(rng, forward, back, start, inside, digits, samples) / samples
        )


def unresolved(problem: Problem[Any], result: Result, pairs: int) -> Array:
    """Which purities are lost in their noise, after so many pairs on each patch."""
    least = min(_FEWEST_PAIRS / pairs, 1.0)
    floors = np.array([least ** len(row) if row else 0.0 for row in _patches(problem)])
    return np.asarray(
        (result.values <= _NOISE_LEVEL * np.nan_to_num(result.error)) | (result.values < floors)
    )


def _patches(problem: Problem[Any]) -> list[list[Patch]]:
    probe, scene = problem.probe, probes.Scene(problem.geometry, problem.form, problem.noise)
    return [probe.felt_patches(scene, probe.region, depth) for depth in problem.depths]
