"""Averages of the probes of a region, by sweeping the replica network from it down to the state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import is_diagonal
from qiskit_rpc.exact.contraction.boundaries import Boundary, agreeing, copies_of, product
from qiskit_rpc.exact.contraction.convergence import Average, Sweeps
from qiskit_rpc.exact.contraction.intervals import Intervals
from qiskit_rpc.exact.contraction.network import Network
from qiskit_rpc.exact.contraction.replicas import Replicas
from qiskit_rpc.exact.contraction.windows import window_of
from qiskit_rpc.exact.formulas.partitions import Pattern, canonical
from qiskit_rpc.model import cones
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.probes import (
    CollisionProbability,
    MutualInformation,
    OperatorPurity,
    Purity,
    StateProbe,
)
from qiskit_rpc.problems.problem import Problem

_EPSILON = np.finfo(float).eps
#: Four copies of an operator, ``B B† B B†``, with the first two multiplied, or the middle two.
_NORMS, _EXCHANGED = (0, 1, 1, 0, 2, 3, 3, 2), (0, 1, 2, 3, 3, 2, 1, 0)


@dataclass(frozen=True)
class _Quench:
    """The replicas start in a product, and end in one pattern in a region and another outside."""

    replicas: Replicas
    start: Callable[[int], Boundary]
    region: Sequence[int]
    inside: Pattern
    outside: Pattern

    @property
    def ends_at_rest(self) -> bool:
        """Whether gates that do not straddle a cut leave the end as it is."""
        return not self.replicas.is_noisy and self.inside in self.replicas.patterns

    def at_start(self, site: int) -> float:
        """What a site counts for in the region, while it has no gate. Outside it counts 1."""
        return self.replicas.direct(_agreeing(self.inside), self.start(site)).real


_agreeing = cache(agreeing)


def purity(problem: Problem[Purity], states: str, sweeps: Sweeps) -> Average:
    copies = problem.probe.order
    replicas = Replicas.of(problem, states, copies)
    start = _starts(problem.probe, lambda state: copies_of(state, problem.q, copies))
    return _mean(
        problem,
        _Quench(replicas, start, problem.probe.region, _cycle(copies), replicas.trace),
        sweeps,
    )


def collision_probability(
    problem: Problem[CollisionProbability], states: str, sweeps: Sweeps
) -> Average:
    is_classical = states != "haar" and not (problem.channel and problem.channel.feels_coherence)
    replicas = Replicas.of(problem, "classical" if is_classical else states, 2)
    start = _starts(problem.probe, lambda state: _two_copies(state, replicas))
    return _mean(problem, _collisions(replicas, start, problem.probe.region), sweeps)


def mutual_information(problem: Problem[MutualInformation], states: str, sweeps: Sweeps) -> Average:
    channel, every = problem.channel, range(problem.geometry.num_sites)
    is_classical = not (channel and channel.makes_coherence and channel.feels_coherence)
    replicas = Replicas.of(problem, "classical" if is_classical else states, 2)
    chances = problem.probe.distribution
    start = _two_copies(np.sqrt(chances) if is_classical else np.diag(chances), replicas)
    parts = problem.probe.region, sorted(set(every) - set(problem.probe.region)), every
    found = [
        _log_ratios(problem, _collisions(replicas, lambda _: start, part), sweeps) for part in parts
    ]
    (inside, outside, both), errors = np.array(found).swapaxes(0, 1)
    values = both - inside - outside + 0.0
    return Average(values, errors.sum(axis=0), np.maximum(values, 1))


def operator_purity(problem: Problem[OperatorPurity], states: str, sweeps: Sweeps) -> Average:
    q, probe = problem.q, problem.probe
    ends: tuple[Pattern, Pattern]
    b = probe.b / np.linalg.norm(probe.b)
    if states != "haar" and problem.noise is Noise.NONE and is_diagonal(b):
        # The diagonal evolves as a state does, and no phase touches it.
        replicas, ends = Replicas.of(problem, "permutation", 2), (_cycle(2), (0, 0, 1, 1))
        here, elsewhere = copies_of(np.diagonal(b), q, 2), q**-2 * agreeing((0, 1, 2, 3))
    else:
        replicas, ends = Replicas.of(problem, states, 4), (_EXCHANGED, _NORMS)
        here = product((b, (0, 1)), (b.conj(), (3, 2)), (b, (4, 5)), (b.conj(), (7, 6)))
        elsewhere = q**-2 * agreeing(replicas.trace)
    quench = _Quench(
        replicas, lambda site: here if site == probe.origin else elsewhere, probe.region, *ends
    )
    found = _mean(problem, quench, sweeps)
    if problem.noise is Noise.NONE:
        return found
    norm = _mean(problem, replace(quench, region=()), sweeps)
    with np.errstate(divide="ignore", invalid="ignore"):  # Noise can erase the operator.
        values = found.values / norm.values
        error = (found.error + values * norm.error) / norm.values
        return Average(values, error, values, log_divisor=np.log(norm.values))


def _cycle(copies: int) -> Pattern:
    """Each bra meets the next copy's ket, which gives ``tr ρ^copies``."""
    return canonical([(replica + 1) // 2 % copies for replica in range(2 * copies)])


def _starts(
    probe: StateProbe, build: Callable[[Array | None], Boundary]
) -> Callable[[int], Boundary]:
    if (states := probe.site_states) is not None:
        return cache(lambda site: build(states[site]))
    start = build(probe.state)
    return lambda _: start


def _two_copies(state: Array | None, replicas: Replicas) -> Boundary:
    q = replicas.q
    if not replicas.is_classical:
        return copies_of(state, q, 2)
    if state is None:
        return (1 / (q * (q + 1))) * (agreeing((0, 0)) + agreeing((0, 1)))
    chances = np.abs(state) ** 2 if state.ndim == 1 else np.diagonal(state).real
    return product((chances, (0,)), (chances, (1,)))


def _collisions(
    replicas: Replicas, start: Callable[[int], Boundary], region: Sequence[int]
) -> _Quench:
    return _Quench(replicas, start, region, (0,) * len(replicas.trace), replicas.trace)


def _mean(problem: Problem[Any], quench: _Quench, sweeps: Sweeps) -> Average:
    logs, error = _log_ratios(problem, quench, sweeps)
    at_start = np.log([quench.at_start(site) for site in quench.region]).sum()
    values = np.exp(logs + at_start)
    return Average(
        values, values * (error + _EPSILON * (4 * len(quench.region) - 8 * at_start)), values
    )


def _log_ratios(problem: Problem[Any], quench: _Quench, sweeps: Sweeps) -> tuple[Array, Array]:
    """The logarithm of the mean at each depth, less that at the start; and its rounding error.

    Last layers with no gate that matters change nothing. And a sweep down from some depth passes
    through the sweeps from whole cycles less, so a few sweeps serve all depths.
    """
    geometry, depths = problem.geometry, np.array(problem.depths)
    length, effective = geometry.cycle_length, depths.copy()
    for phase in np.unique(depths % length):
        top = int(depths[rows := depths % length == phase].max())
        gates = _felt(problem, quench, top)
        effective[rows] -= top - (geometry.layers_of(gates[-1]) + 1 if len(gates) else 0)
    logs, counts = np.zeros((2, depths[-1] + 1))
    effective = np.maximum(effective, 0)
    for top in {depth % length: depth for depth in sorted(effective.tolist()) if depth}.values():
        wanted = {depth for depth in effective.tolist() if depth and (top - depth) % length == 0}
        for patch in cones.separate(geometry, _felt(problem, quench, top)):
            for depth, log in _sweep(problem, quench, patch, wanted, sweeps).items():
                logs[depth] += log
                counts[depth] += len(patch.gates) * depth / top
    # Many states overlap strongly, so their terms cancel.
    per_gate = 4 * max(len(quench.replicas) / 6, 1) ** 2
    return logs[effective], _EPSILON * (per_gate * counts + 8 * (1 + np.abs(logs)))[effective]


def _felt(problem: Problem[Any], quench: _Quench, depth: int) -> Array:
    if quench.ends_at_rest:
        return cones.past_of_cuts(problem.geometry, quench.region, depth)
    if quench.outside == quench.replicas.trace:
        return cones.past(problem.geometry, quench.region, depth)
    return np.arange(problem.geometry.gates_before(depth))


def _sweep(
    problem: Problem[Any], quench: _Quench, patch: Patch, wanted: set[int], sweeps: Sweeps
) -> dict[int, float]:
    inside, top = np.isin(patch.sites, quench.region), max(wanted)
    if (
        problem.geometry.chain
        and quench.ends_at_rest
        and len(quench.replicas) == 2
        and _is_interval(inside)
    ):
        logs = _sweep_interval(problem, quench, patch, inside, top)
        return {depth: logs[depth - 1] for depth in wanted}
    region = set(patch.sites[inside].tolist())
    ends = _agreeing(quench.outside), _agreeing(quench.inside)
    network = Network.downwards(
        quench.replicas, quench.start, lambda s: ends[s in region], quench.at_start
    )
    at_start, found = np.log([quench.at_start(site) for site in region]).sum(), {}
    layers = sweeps.run(network, patch, range(top)[::-1], len(wanted) == 1, not quench.ends_at_rest)
    for depth, sweep in enumerate(layers, 1):
        if depth in wanted:
            value, log_scale = sweep.value()
            # A coarse truncation or rounding can flip the sign, which the next pass exposes.
            found[depth] = np.log(abs(value.real) or np.nan) + log_scale - at_start
    return found


def _is_interval(inside: Array) -> bool:
    """Whether the marked sites, or the others, are consecutive."""
    return bool(np.count_nonzero(inside != np.roll(inside, 1)) == 2)


def _sweep_interval(
    problem: Problem[Any], quench: _Quench, patch: Patch, inside: Array, top: int
) -> Array:
    window, replicas = window_of(problem.geometry, patch), quench.replicas
    left = int(np.argmax(inside & ~np.roll(inside, 1)))
    right = int(np.argmax(~inside & np.roll(inside, 1)))
    if right == 0 and not window.is_ring:
        right = len(inside)
    # Charging each site's purity as it is gained or lost leaves nothing to read off at the end.
    purities = np.array([quench.at_start(site) for site in window.sites])
    weights = replicas.weingarten @ replicas.gram.prod(axis=1)
    state = replicas.patterns.index(quench.inside)
    intervals = Intervals(
        window, left, right, weights[state] * purities, weights[1 - state] / purities
    )
    logs = []
    for layer in reversed(range(top)):
        intervals.advance(layer)
        logs.append(np.log(intervals.normalise()))
    return np.cumsum(logs)
