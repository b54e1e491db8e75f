"""Averages of the probes that have a value on each site."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import diagonal_part, is_diagonal, traceless, weight
from qiskit_rpc.exact.contraction import four_replicas
from qiskit_rpc.exact.contraction.convergence import Average, Rows
from qiskit_rpc.exact.contraction.intervals import covering_probability
from qiskit_rpc.exact.formulas import amplitudes
from qiskit_rpc.exact.formulas.amplitudes import Spreading
from qiskit_rpc.probes import OTOC, Correlation, CorrelationSquared, Decorrelator
from qiskit_rpc.problems.problem import Problem

_EPSILON = np.finfo(float).eps


def decorrelator(problem: Problem[Decorrelator], rows: Rows) -> Average:
    return _average(problem, _spread(problem, amplitudes.decorrelator(problem.q)))


def correlation(problem: Problem[Correlation], rows: Rows) -> Average:
    if not problem.source.is_permutation:
        return _average(problem, np.zeros(problem.shape))
    spreading = amplitudes.correlation(problem.probe.a, problem.probe.b)
    return _average(problem, _spread(problem, spreading))


def correlation_squared(problem: Problem[CorrelationSquared], rows: Rows) -> Average:
    q, probe = problem.q, problem.probe
    if not problem.source.is_permutation:
        spreading = amplitudes.decaying(q * q, probe.traceless_weight())
        return _average(problem, _spread(problem, spreading))
    if is_diagonal(probe.a) or is_diagonal(probe.b):
        # A diagonal operator stays diagonal, so it meets only the other's diagonal.
        a, b = (traceless(diagonal_part(matrix)) for matrix in (probe.a, probe.b))
        return _average(problem, _spread(problem, amplitudes.decaying(q, weight(a) * weight(b))))
    mean = _spread(problem, amplitudes.correlation(probe.a, probe.b))
    squared, terms = four_replicas.squared_trace(problem, rows)
    cross_term = 2 * (mean * probe.overlaps()[1].conjugate()).real
    return _average(problem, np.maximum(squared, 0) + cross_term, terms.max(axis=1, keepdims=True))


def otoc(problem: Problem[OTOC], rows: Rows) -> Average:
    size = problem.probe.traceless_weight()
    if not problem.source.is_permutation:
        return _average(problem, _spread(problem, amplitudes.growing(problem.q**2, size)))
    if (spreading := amplitudes.diagonal_otoc(problem.probe.a, problem.probe.b)) is not None:
        return _average(problem, _spread(problem, spreading))
    # tr M M† = tr[A†A b b†] + tr[A A† b†b] - 2 Re tr[A b A† b†]. The first two are correlations.
    crossed = four_replicas.crossed_trace(problem, rows)
    both = amplitudes.correlation_of_squares(traceless(problem.probe.a), traceless(problem.probe.b))
    return _average(problem, np.maximum(size + _spread(problem, both) - crossed, 0), size)


def _spread(problem: Problem[Any], spreading: Spreading) -> Array:
    if spreading.strength == 0:
        return np.zeros(problem.shape)
    chance = covering_probability(problem, spreading.outwards, spreading.inwards)
    return spreading.amplitude * chance


def _average(problem: Problem[Any], connected: Array, cancelling: Array | float = 0.0) -> Average:
    """Add the part that spreads to the part that does not.

    ``cancelling`` is the size of the terms of both signs, which set the rounding error.
    """
    values = problem.unscrambled() + np.where(problem.reached, connected, 0)
    layers = np.array(problem.depths)[:, None] + 2
    terms = np.abs(values) + problem.reached * (np.abs(connected) + 50 * cancelling)
    scale = np.maximum(np.abs(values), cancelling)
    return Average(values, 2 * _EPSILON * layers * terms, np.maximum(scale, terms / 100))
