"""From the tallies of all realizations to raw and mitigated values.

A realization's tally holds its own shot noise, so the spread between realizations holds both that
and the differences between circuits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rpc.hardware.protocol import Tally
from qiskit_rpc.model.checks import Array

#: A reference within this many standard errors of complete noise is not divided by.
_NOISE_LEVEL = 4.0


class Estimate(NamedTuple):
    values: Array
    error: Array
    extremes: Array


def column(tallies: Array, name: str) -> Array:
    return tallies[..., Tally._fields.index(name)]


def plain_mean(samples: Array) -> Estimate:
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return Estimate(
        samples.mean(axis=0), error, np.stack([samples.min(axis=0), samples.max(axis=0)])
    )


def mitigated(tallies: Array, scrambled: float, shots: int) -> tuple[Estimate, Array]:
    """Post-select and normalise. Also returns which points were flagged instead.

    If noise scrambles a share ``1 - f`` of the shots, the signal is ``f O + (1 - f) v`` and the
    reference is ``(1 - f) v``, with ``v`` the scrambled value. Each is pooled over realizations
    before dividing, since a ratio of noisy numbers is biased.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        signal, signal_spread = _ratio(tallies, "kept_sum", "kept")
        reference, reference_spread = _ratio(tallies, "reference_sum", "reference_kept")
        survival = 1 - reference / (scrambled or 1.0)
        values = (signal - reference) / survival
        spread = (signal_spread - reference_spread * (1 - values / (scrambled or 1.0))) / survival
        # A few realizations can agree by chance, so the noise is no less than that of the shots.
        shot_noise = np.sqrt(
            np.clip(1 - survival**2, 0, 1) / (shots * column(tallies, "reference_kept").sum(axis=0))
        )
        noise = np.maximum(plain_mean(reference_spread).error / (scrambled or 1.0), shot_noise)
        measured = np.count_nonzero(column(tallies, "kept"), axis=0) > 1
        flagged = ~(measured & (survival > _NOISE_LEVEL * noise))
        return plain_mean(np.where(flagged, np.nan, values + spread)), flagged


def _ratio(tallies: Array, total: str, weight: str) -> tuple[Array, Array]:
    """A ratio of means, and each realization's first-order influence on it."""
    totals, weights = column(tallies, total), column(tallies, weight)
    ratio = totals.mean(axis=0) / weights.mean(axis=0)
    return ratio, (totals - ratio * weights) / weights.mean(axis=0)
