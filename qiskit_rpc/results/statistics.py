"""Between a probe's observations and the real components that are averaged."""

from __future__ import annotations

from typing import NamedTuple

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.probes import Probe
from qiskit_rpc.results.moments import Moments


class Summary(NamedTuple):
    values: Array
    error: Array
    extremes: Array | None


def summarise(probe: Probe, moments: Moments) -> Summary:
    statistic = probe.ensemble_statistic
    extremes = statistic.extremes(moments.minimum, moments.maximum) if moments.count > 1 else None
    error = statistic.error(moments.mean, moments.covariance_of_mean())
    return Summary(statistic.value(moments.mean), error, extremes)
