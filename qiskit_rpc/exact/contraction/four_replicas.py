"""The OTOC and squared correlation of generic operators under permutations."""

from __future__ import annotations

from itertools import islice

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.linalg import traceless
from qiskit_rpc.exact import weingarten
from qiskit_rpc.exact.contraction.convergence import Rows
from qiskit_rpc.exact.contraction.network import Cell, Network, averaged_step
from qiskit_rpc.exact.contraction.windows import light_cone
from qiskit_rpc.exact.formulas.partitions import CROSSED, PAIRED, canonical, pair_overlaps, patterns
from qiskit_rpc.probes import OperatorProbe
from qiskit_rpc.problems.problem import Problem

_PATTERNS = patterns(4)


def crossed_trace(problem: Problem[OperatorProbe], rows: Rows) -> Array:
    """``Re tr[A b A† b†] / q^n`` in the light cone, for the traceless parts and ``A = a_j(t)``."""
    a, b = traceless(problem.probe.a), traceless(problem.probe.b)
    top = pair_overlaps(a, (0, 3), a.conj(), (1, 2))
    bottom = pair_overlaps(b, (3, 2), b.conj(), (0, 1))
    return _spread(problem, rows, top, bottom, CROSSED, traces=1, conjugation=(1, 0, 3, 2))[0]


def squared_trace(problem: Problem[OperatorProbe], rows: Rows) -> Array:
    """``|tr[A b] / q^n|²`` for the traceless parts, stacked on the size of its terms."""
    a, b = traceless(problem.probe.a), traceless(problem.probe.b)
    top = pair_overlaps(a, (0, 1), a.conj(), (2, 3))
    bottom = pair_overlaps(b, (1, 0), b.conj(), (3, 2))
    return _spread(problem, rows, top, bottom, PAIRED, traces=2, conjugation=(2, 3, 0, 1))


def _spread(
    problem: Problem[OperatorProbe],
    rows: Rows,
    top: Array,
    bottom: Array,
    closing: int,
    traces: int,
    conjugation: tuple[int, ...],
) -> Array:
    """Evolve the defect ``bottom`` in a paired background, and read ``top`` off each site.

    All other sites end in the state ``closing``. Swapping replicas by ``conjugation`` turns
    ``top`` into its complex conjugate. The table is stacked on the same sums of moduli.
    """
    q, origin, depth = problem.q, problem.probe.origin, problem.depths[-1]
    gram = weingarten.gram_matrix(q, 4)
    overlaps = gram[closing] / q**traces
    window = light_cone(problem.geometry, origin, depth)
    everywhere = dict.fromkeys(window.sites, overlaps)
    network = Network(window, averaged_step(q, 4), everywhere, everywhere)
    top, bottom = _real_pair(top, bottom, conjugation)
    defect = network.gate.new @ (bottom * gram[PAIRED])

    def start(cell: Cell) -> Array:
        return defect if origin in cell else np.eye(len(gram))[PAIRED]

    waiting = problem.geometry.first_layer_on(origin)
    new_row = rows.factory(window, len(gram), depth)
    sweep = islice(network.sweep(new_row, waiting, start), max(depth - waiting, 0))
    table = np.zeros((*problem.shape, 2))
    for reached, (row, cells) in enumerate(sweep, waiting + 1):
        rows.bar.update()
        if closing == PAIRED:
            # A traceless operator reads 0 off the background, which would swamp the signal.
            row.remove_uniform(PAIRED)
        if reached in problem.depths:
            marginals = np.array(row.marginals([network.readout(cell) for cell in cells]))
            terms = marginals * (top / gram[closing]) * np.exp(row.log_scale)
            sums = np.stack([terms.sum(axis=1), np.abs(terms).sum(axis=1)], axis=1)
            by_site = {site: pair for cell, pair in zip(cells, sums, strict=True) for site in cell}
            table[problem.depths.index(reached)] = [by_site.get(s, (0, 0)) for s in problem.sites]
    return np.moveaxis(table, -1, 0)


def _real_pair(top: Array, bottom: Array, conjugation: tuple[int, ...]) -> tuple[Array, Array]:
    """Real vectors with the same real overlap, which makes the sweep four times cheaper.

    The swap commutes with the network. ``Re top`` is even under it and ``Im top`` is odd, so
    each meets only the part of ``bottom`` with its own parity.
    """
    swap = [_PATTERNS.index(canonical([p[r] for r in conjugation])) for p in _PATTERNS]
    even, odd = (bottom + bottom[swap]) / 2, (bottom - bottom[swap]) / 2
    return top.real - top.imag, even.real + odd.imag
