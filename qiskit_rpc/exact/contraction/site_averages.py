"""Averages of the probes that have a value on each site.

Without noise, most need only two invariant states, and are an amplitude times the chance that a
wandering domain covers the site. The others are read off a sweep of all states.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import (
    as_density_matrix,
    diagonal_part,
    is_diagonal,
    mean_trace,
    traceless,
    weight,
)
from qiskit_rpc.exact.contraction.boundaries import Boundary, Term, agreeing, copies_of, product
from qiskit_rpc.exact.contraction.convergence import Average, Sweeps
from qiskit_rpc.exact.contraction.intervals import covering_probability
from qiskit_rpc.exact.contraction.profiles import Diagram, profile
from qiskit_rpc.exact.contraction.replicas import Replicas
from qiskit_rpc.exact.formulas import amplitudes
from qiskit_rpc.exact.formulas.amplitudes import Spreading
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.operators import shift
from qiskit_rpc.probes import OTOC, Correlation, Decorrelator, Expectation
from qiskit_rpc.problems.problem import Problem

_EPSILON = np.finfo(float).eps
_CROSSED = (0, 1, 1, 0)


def decorrelator(problem: Problem[Decorrelator], states: str, sweeps: Sweeps) -> Average:
    if problem.noise is Noise.NONE:
        return _in_cone(problem, _spread(problem, amplitudes.decorrelator(problem.q), sweeps))
    assert problem.channel is not None
    is_classical = not (problem.channel.makes_coherence and problem.channel.feels_coherence)
    replicas = Replicas.of(problem, "classical" if is_classical else states, 2)
    values, terms = profile(problem, _damage(replicas, problem.probe.origin), sweeps)
    return _everywhere(problem, values.real, terms)


def correlation(problem: Problem[Any], states: str, sweeps: Sweeps) -> Average:
    a, b = _operators(problem)
    if problem.noise is Noise.NONE or (states != "permutation" and problem.noise is Noise.UNITAL):
        strength = amplitudes.correlation(a, b if states == "permutation" else 0 * b)
        return _in_cone(problem, _spread(problem, strength, sweeps))
    if states != "permutation":
        together, apart = problem.probe.overlaps()
        at_rest = np.where(np.equal(problem.sites, problem.probe.origin), together, apart)
        return _forgotten(problem, a, mean_trace(b), at_rest)
    diagram = _operator_diagram(problem, states, product((b, (0, 1))), product((a, (1, 0))))
    return _of_profile(problem, *profile(problem, diagram, sweeps))


def correlation_squared(problem: Problem[Any], states: str, sweeps: Sweeps) -> Average:
    q, probe, (a, b) = problem.q, problem.probe, _operators(problem)
    if problem.noise is Noise.NONE and states == "haar":
        spreading = amplitudes.decaying(q * q, probe.traceless_weight())
        return _in_cone(problem, _spread(problem, spreading, sweeps))
    if problem.noise is Noise.NONE and (is_diagonal(a) or is_diagonal(b)):
        # A diagonal operator stays diagonal, so it meets only the other's diagonal.
        spreading = amplitudes.decaying(q, weight(diagonal_part(a)) * weight(diagonal_part(b)))
        return _in_cone(problem, _spread(problem, spreading, sweeps))
    defect = product((a, (1, 0)), (a.conj(), (2, 3)))
    squared, terms = profile(problem, _operator_diagram(problem, states, _twice(b), defect), sweeps)
    squared, constant = np.abs(squared.real), probe.overlaps()[1]
    if problem.noise is not Noise.GENERAL and constant:
        mean = correlation(replace(problem, probe=Correlation(a, b, probe.origin)), states, sweeps)
        squared += 2 * (mean.values * constant.conjugate()).real
    return _of_profile(problem, squared, terms)


def otoc(problem: Problem[OTOC], states: str, sweeps: Sweeps) -> Average:
    size, (a, b) = problem.probe.traceless_weight(), _operators(problem)
    if problem.noise is Noise.NONE:
        spreading = amplitudes.diagonal_otoc(a, b)
        if states == "haar":
            spreading = amplitudes.growing(problem.q**2, size)
        if spreading is not None:
            return _in_cone(problem, _spread(problem, spreading, sweeps))
    # Half of tr M M†, with each tr[X B Y B†] as X on the replicas (3, 0) and Y on (1, 2).
    a, identity = traceless(a), np.eye(problem.q)
    adjoint = a.conj().T
    parts = (adjoint @ a, identity), (identity, a @ adjoint), (-a, adjoint), (-adjoint, a)
    first, *others = (product((x / 2, (3, 0)), (y, (1, 2))) for x, y in parts)
    diagram = _operator_diagram(problem, states, _twice(b), sum(others, first), _CROSSED)
    values, terms = profile(problem, diagram, sweeps)
    if problem.noise is Noise.NONE:
        return _in_cone(problem, np.maximum(values.real, 0), size)
    # Clipped at 0, two passes of mere rounding would seem to agree.
    return _of_profile(problem, np.abs(values.real), terms)


def expectation(problem: Problem[Expectation], states: str, sweeps: Sweeps) -> Average:
    q, probe = problem.q, problem.probe
    given = (
        probe.given_states(problem.geometry.num_sites)
        or [np.eye(q) / q] * problem.geometry.num_sites
    )
    if states != "permutation":
        at_rest = [np.sum(probe.a.T * as_density_matrix(given[site])) for site in problem.sites]
        found = _forgotten(problem, probe.a, 1, np.array(at_rest))
    else:
        start = cache(lambda site: copies_of(given[site], q, 1))
        replicas, is_unital = Replicas.of(problem, states, 1), problem.noise is not Noise.GENERAL
        diagram = Diagram(
            replicas,
            start if probe.site_states else lambda _: start(0),
            agreeing(replicas.trace),
            product((traceless(probe.a) if is_unital else probe.a, (1, 0))),
            background=replicas.patterns.index(replicas.trace) if is_unital else None,
        )
        values, terms = profile(problem, diagram, sweeps)
        found = _everywhere(problem, values + is_unital * mean_trace(probe.a), terms)
    statistic = probe.ensemble_statistic
    return found._replace(values=statistic.value(statistic.components(found.values)))


def _operators(problem: Problem[Any]) -> tuple[Array, Array]:
    """While the identity stays as it is, the traces add a known constant."""
    a, b = problem.probe.a, problem.probe.b
    return (a, b) if problem.noise is Noise.GENERAL else (traceless(a), traceless(b))


def _twice(b: Array) -> Boundary:
    return product((b, (0, 1)), (b.conj(), (3, 2)))


def _operator_diagram(
    problem: Problem[Any],
    states: str,
    start: Boundary,
    defect: Boundary,
    closing: tuple[int, ...] | None = None,
) -> Diagram:
    """An operator on the origin and the identity elsewhere, with each trace normalised."""
    replicas = Replicas.of(problem, states, len(start.terms[0].pattern) // 2)
    origin = problem.probe.origin
    identity, end = agreeing(replicas.trace), agreeing(closing or replicas.trace)
    share = 1 / replicas.direct(end, identity).real
    here, elsewhere = share * start, share * identity
    diagram = Diagram(replicas, lambda site: here if site == origin else elsewhere, end, defect)
    if problem.noise is Noise.GENERAL:
        return diagram
    return diagram._replace(origin=origin, background=replicas.patterns.index(replicas.trace))


def _damage(replicas: Replicas, origin: int) -> Diagram:
    """The chance that two copies differ, if they start alike but for a shift on the origin."""
    q, count = replicas.q, len(replicas.trace)
    equal, trace = agreeing((0,) * count), agreeing(replicas.trace)
    shifted = Boundary((Term(1 / q, replicas.trace, ((shift(q).real, (0, count - 1)),)),))
    alike = (1 / q) * equal
    diagram = Diagram(
        replicas, lambda s: shifted if s == origin else alike, trace, trace + -1 * equal
    )
    return diagram if replicas.is_noisy else diagram._replace(origin=origin, background=0)


def _spread(problem: Problem[Any], spreading: Spreading, sweeps: Sweeps) -> Array:
    if spreading.strength == 0:
        return np.zeros(problem.shape)
    if problem.geometry.chain:
        return spreading.amplitude * covering_probability(
            problem, spreading.outwards, spreading.inwards
        )
    # Any other layout has the same two profiles, those of damage and of a correlation.
    d, width = max(spreading.outwards, spreading.inwards), problem.geometry.width
    if spreading.outwards > spreading.inwards:
        diagram = _damage(Replicas(d, width, "classical", 2), problem.probe.origin)
        height = d / (d + 1)
    else:
        replicas, origin = Replicas(d, width, "permutation", 1), problem.probe.origin
        identity = agreeing(replicas.trace)
        flips, height = agreeing((0, 1)) + -1 * identity, (d - 1) / (d + 1)
        here, elsewhere = (1 / d) * flips, (1 / d) * identity
        diagram = Diagram(
            replicas, lambda s: here if s == origin else elsewhere, identity, flips, origin, 0
        )
    return np.asarray(spreading.amplitude * profile(problem, diagram, sweeps)[0].real / height)


def _forgotten(problem: Problem[Any], a: Array, trace: complex, at_rest: Array) -> Average:
    """With one invariant state, each gate leaves its sites fully mixed, before the noise."""
    geometry, q = problem.geometry, problem.q
    state = np.eye(q) if problem.channel is None else np.einsum("ijkk->ij", problem.channel.tensor)
    is_met = geometry.gate_on_site[:, problem.sites] >= 0
    first_layer = np.where(is_met.any(axis=0), is_met.argmax(axis=0), geometry.depth)
    mixed = trace * mean_trace(a @ state)
    values = np.where(np.array(problem.depths)[:, None] > first_layer, mixed, at_rest)
    return _everywhere(problem, values, np.abs(values))


def _of_profile(problem: Problem[Any], values: Array, terms: Array) -> Average:
    if problem.noise is Noise.GENERAL:
        return _everywhere(problem, values, terms)
    return _in_cone(problem, values, terms.max(axis=1, keepdims=True))


def _in_cone(problem: Problem[Any], connected: Array, cancelling: Array | float = 0.0) -> Average:
    """Add the part that spreads to the part that does not.

    ``cancelling`` is the size of the terms of both signs, which set the rounding error.
    """
    values = problem.unscrambled() + np.where(problem.reached, connected, 0)
    layers = np.array(problem.depths)[:, None] + 2
    terms = np.abs(values) + problem.reached * (np.abs(connected) + 200 * cancelling)
    scale = np.maximum(np.abs(values), cancelling)
    error = 2 * _EPSILON * layers * terms
    return Average(values, error, np.maximum(scale, terms / 100), _negligible(problem))


def _everywhere(problem: Problem[Any], values: Array, terms: Array) -> Average:
    gates = np.array([problem.geometry.gates_before(depth) for depth in problem.depths])[:, None]
    scale = np.maximum(np.abs(values), terms.max(axis=1, keepdims=True))
    return Average(values, _EPSILON * (100 + 4 * gates) * scale, scale, _negligible(problem))


def _negligible(problem: Problem[Any]) -> float:
    return float(1e-11 * problem.probe.natural_size())
