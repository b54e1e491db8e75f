"""Purities of any region, by sweeping the replica network from the region down to the state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.exact import weingarten
from qiskit_rpc.exact.contraction.convergence import Average, Rows
from qiskit_rpc.exact.contraction.intervals import Intervals
from qiskit_rpc.exact.contraction.network import Cell, Network, averaged_step
from qiskit_rpc.exact.contraction.spin_rows import Step
from qiskit_rpc.exact.contraction.windows import Window, cuts, runs_from_the_top, windows_around
from qiskit_rpc.exact.formulas.partitions import CROSSED, PAIRED, state_overlaps
from qiskit_rpc.probes import MutualInformation, Purity, RegionProbe
from qiskit_rpc.problems.problem import Problem


@dataclass(frozen=True)
class _Quench:
    """The replica picture of a purity. Sites outside the region have overlap 1."""

    gate: Step
    #: The invariant states that end the network outside and inside the region.
    outside: int
    inside: int
    #: The overlaps of the invariant states with a site's initial state, and a gauge for them.
    site: Callable[[int], tuple[Array, Array]]

    def site_purity(self, site: int) -> float:
        return float(self.site(site)[0][self.inside].real)


def purity(problem: Problem[Purity], rows: Rows) -> Average:
    quench, region = _quantum_quench(problem), problem.probe.region
    at_start = sum(np.log(quench.site_purity(site)) for site in region)
    logs = _log_purity_ratio(quench, problem, region, rows) + at_start
    values = np.exp(logs)
    return Average(values, values * _rounding(problem, logs), values)


def mutual_information(problem: Problem[MutualInformation], rows: Rows) -> Average:
    overlaps = np.array([problem.probe.site_purity(), 1.0])
    quench = _Quench(averaged_step(problem.q, 2), 1, 0, lambda _: (overlaps, overlaps))
    halves = problem.probe.region, problem.probe.complement(problem.geometry.num_sites)
    inside, outside = (_log_purity_ratio(quench, problem, half, rows) for half in halves)
    values = 0.0 - inside - outside
    return Average(values, _rounding(problem, values), np.maximum(values, 1))


def _rounding(problem: Problem[RegionProbe], logs: Array) -> Array:
    """The rounding error of a logarithm: a little for each site, and each gate in a cone."""
    depths = np.array(problem.depths)
    width = 2 * depths * len(cuts(problem.geometry, problem.probe.region))
    gates = depths * np.minimum(width, problem.geometry.num_sites) / 2
    return np.asarray(
        np.finfo(float).eps * (4 * (gates + len(problem.probe.region)) + 8 * (1 + np.abs(logs)))
    )


def _quantum_quench(problem: Problem[Purity]) -> _Quench:
    q, probe = problem.q, problem.probe
    gram = weingarten.gram_matrix(q, 4)
    haar_state = (gram[PAIRED] + gram[CROSSED]) / (q * (q + 1))
    norms = np.sqrt(np.diagonal(gram)) / q
    ensemble = "permutation" if problem.source.is_permutation else "haar"
    kept = list(range(len(gram))) if ensemble == "permutation" else [PAIRED, CROSSED]

    @cache
    def overlaps_and_gauge(index: int) -> tuple[Array, Array]:
        states = probe.given_states(index + 1)
        overlaps = haar_state if states is None else state_overlaps(states[index])
        # A domain that lasts down to the state counts by its overlap; one that closes, by its norm.
        gauge = np.maximum(np.abs(overlaps), norms * overlaps[CROSSED].real)
        return overlaps[kept], gauge[kept]

    return _Quench(
        averaged_step(q, 4, ensemble),
        kept.index(PAIRED),
        kept.index(CROSSED),
        lambda site: overlaps_and_gauge(0 if probe.site_states is None else site),
    )


def _log_purity_ratio(
    quench: _Quench, problem: Problem[RegionProbe], region: tuple[int, ...], rows: Rows
) -> Array:
    """The logarithm of the mean purity at each depth, less that at the start."""
    bonds = cuts(problem.geometry, region)
    effective, tops = runs_from_the_top(bonds, problem.depths)
    total = np.zeros(problem.depths[-1] + 1)
    for top in tops:
        for window in windows_around(problem.geometry, bonds, top):
            inside = np.isin(window.sites, region)
            if len(quench.gate.new) == 2 and _is_interval(inside):
                logs = _sweep_interval(quench, window, inside, top)
            else:
                logs = _sweep_rows(quench, window, frozenset(region), top, rows)
            total[top:0:-2] += logs[::-2]
    return total[effective]


def _is_interval(inside: Array) -> bool:
    """Whether the marked sites, or the others, are consecutive."""
    return bool(np.count_nonzero(inside != np.roll(inside, 1)) == 2)


def _sweep_interval(quench: _Quench, window: Window, inside: Array, top: int) -> list[float]:
    left = int(np.argmax(inside & ~np.roll(inside, 1)))
    right = int(np.argmax(~inside & np.roll(inside, 1)))
    if right == 0 and not window.is_ring:
        right = len(inside)
    # Charging each site's purity as it is gained or lost leaves nothing to read off at the end.
    purities = np.array([quench.site_purity(site) for site in window.sites])
    weights = quench.gate.weights()[:, quench.inside, quench.outside]
    grow, shrink = weights[quench.inside] * purities, weights[quench.outside] / purities
    intervals, logs = Intervals(window, left, right, grow, shrink), []
    for layer in reversed(range(top)):
        intervals.advance(layer)
        logs.append(np.log(intervals.normalise()))
    return list(np.cumsum(logs))


def _sweep_rows(
    quench: _Quench, window: Window, region: frozenset[int], top: int, rows: Rows
) -> list[float]:
    new_row = rows.factory(window, len(quench.gate.new), top)
    overlaps = {site: quench.site(site)[0] for site in window.sites}
    gauge = {site: quench.site(site)[1] for site in window.sites}
    network = Network(window, quench.gate, overlaps, gauge)

    def start(cell: Cell) -> Array:
        states = [quench.inside if site in region else quench.outside for site in cell]
        return network.first_layer(cell, states)

    at_start = sum(np.log(quench.site_purity(site)) for site in region.intersection(window.sites))
    logs = []
    for row, cells in islice(network.sweep(new_row, top - 1, start), top):
        rows.bar.update()
        readouts = [network.readout(cell) for cell in cells]
        overlap = float((row.marginals(readouts)[0] @ readouts[0]).real)
        # A truncation that is far too coarse can flip the sign; the next finer one exposes it.
        logs.append(np.log(max(overlap, 1e-300)) + row.log_scale - at_start)
    return logs
