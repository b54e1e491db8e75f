"""A sweep along a chain, whose row of spins is a matrix product state.

The average is a tiny overlap of the row with a product vector, and a truncation that is optimal
in the plain 2-norm throws that overlap away. So each spin is measured in the metric
``u u† + ε 1``, where ``u`` is its readout vector. Marginals of few spins then weigh most, and
they are what later layers and the readout feel.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.linalg

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.exact.contraction.network import Cell, Network, Sweep
from qiskit_rpc.exact.contraction.windows import Window

#: The ε of the metric. The error is flat between 0.01 and 0.1, and far larger without ``u``.
_DAMPING = 0.05
#: Singular values below this share of the largest are rounding noise.
_NOISE = 1e-15


class Step(NamedTuple):
    """A gate's weight ``Σ_ρ new[τ, ρ] left[ρ, π] right[ρ, σ]`` for turning ``π, σ`` into ``τ``."""

    new: Array
    left: Array
    right: Array


class MatrixProductSweep(Sweep):
    """It takes all gates of a window. The spin of a site that no gate has met has one state."""

    def __init__(self, network: Network, window: Window, bond_dimension: int) -> None:
        super().__init__(network, window.sites)
        self.window, self.bond_dimension = window, bond_dimension
        self.tensors: list[Array] = []
        # Coarser passes cut higher, so that comparing passes exposes a loss at the cut too.
        self._cutoff = _NOISE * max(40 / bond_dimension, 1) ** 6
        # The sketches are random, but the same in every run.
        self._rng = np.random.default_rng(bond_dimension)

    def advance(self, layer: int) -> None:
        if not self.tensors:
            self.cells = self.window.cells(layer)
            self.tensors = [
                self._normalised(self._first_spin(c)).reshape(1, -1, 1) for c in self.cells
            ]
            self.fresh = {cell[0] for cell in self.cells if len(cell) == 1}
            return
        if self.window.is_ring:
            self._repeat_first()
            cells = [*self.cells, self.cells[0]]
        else:
            left, right = (len(self.cells[end]) == 2 for end in (0, -1))
            cells, blank = [()] * left + self.cells + [()] * right, np.ones((1, 1, 1))
            self.tensors = [blank] * left + self.tensors + [blank] * right
        halves = [(left[-1:], right[:1]) for left, right in pairwise(cells)]
        steps = [self._step(*half) for half in halves]
        self.cells, self.fresh = [left + right for left, right in halves], set()
        roots, inverse_roots = zip(*map(_metric_roots, self._readouts()), strict=True)
        self._compress([s._replace(new=root @ s.new) for root, s in zip(roots, steps, strict=True)])
        self._truncate()
        self.tensors = [root @ t for root, t in zip(inverse_roots, self.tensors, strict=True)]

    def _first_spin(self, cell: Cell) -> Array:
        if len(cell) == 1:
            return np.ones(1)
        return np.asarray(self.network.new_spin(cell) @ np.multiply(*map(self.network.near, cell)))

    def _step(self, left: Cell, right: Cell) -> Step:
        network = self.network
        if left and right:
            links = (
                network.near(site)[:, None]
                if site in self.fresh
                else network.link / network.gauge(site)
                for site in left + right
            )
            return Step(network.new_spin(left + right), *links)
        keep, blank = np.eye(len(network.gate)), np.ones((len(network.gate), 1))
        return Step(keep, keep, blank) if left else Step(keep, blank, keep)

    def _repeat_first(self) -> None:
        """Append a copy of the first spin, which closes a ring."""
        first, *rest = self.tensors
        delta = np.eye(first.shape[1])
        self.tensors = [np.einsum("asb,st->astb", first, delta).reshape(1, len(delta), -1)]
        for tensor in rest:
            left, states, right = tensor.shape
            carried = np.einsum("tu,asb->tasub", delta, tensor)
            self.tensors.append(carried.reshape(len(delta) * left, states, len(delta) * right))
        self.tensors.append(delta[:, :, None])

    def remove_uniform(self, state: int) -> None:
        if self.fresh:
            return
        amplitude, summed = np.ones(1), []
        for tensor in self.tensors:
            amplitude = amplitude @ tensor[:, state]
            summed.append(np.pad(tensor, ((0, 1), (0, 0), (0, 1))))
            summed[-1][-1, state, -1] = 1
        summed[0] = np.tensordot([[1, -amplitude[0]]], summed[0], 1)
        summed[-1] = summed[-1].sum(axis=2, keepdims=True)
        self.tensors = summed

    def _marginals(self, vectors: Sequence[Array]) -> list[Array]:
        rights = [np.ones(1)]
        for tensor, vector in zip(self.tensors[:0:-1], vectors[:0:-1], strict=True):
            rights.append(tensor @ rights[-1] @ vector)
        found, left = [], np.ones(1)
        for tensor, vector, right in zip(self.tensors, vectors, rights[::-1], strict=True):
            opened = np.tensordot(left, tensor, 1)
            found.append(opened @ right)
            left = vector @ opened
        return found

    def _compress(self, steps: Sequence[Step]) -> None:
        """Apply the layer from the left, keeping at each bond the range of a random sketch.

        This is the successive randomized compression of Camaño, Epperly and Tropp. It never forms
        the exact product, whose bonds are 15 times as large. Arrays lead with the spin, so that
        each contraction is a batched product.
        """
        olds = [np.ascontiguousarray(tensor.transpose(1, 0, 2)) for tensor in self.tensors]
        carry, self.tensors = olds[0], []
        for step, old, sketch in zip(steps, olds[1:], self._sketches(steps, olds), strict=True):
            carry = _on_spin(step.left, carry)
            sampled = _on_spin(step.new, carry @ sketch)
            if len(self.tensors) + 1 == len(steps):
                self.tensors.append(sampled.transpose(1, 0, 2))
                return
            highest_rank = len(old) * min(old.shape[1:])
            columns = sampled.reshape(-1, sampled.shape[2])[:, :highest_rank]
            basis = np.linalg.qr(columns)[0].reshape(*sampled.shape[:2], -1)
            self.tensors.append(basis.transpose(1, 0, 2))
            projected = _on_spin(step.new.T, basis.conj()).transpose(0, 2, 1) @ carry
            carry = self._normalised(_on_spin(step.right.T, projected) @ old)

    def _sketches(self, steps: Sequence[Step], olds: list[Array]) -> list[Array]:
        """For each new spin, all that lies to its right, contracted with random product vectors."""
        count = self.bond_dimension + self.bond_dimension // 4 + 4
        sketches = [_on_spin(steps[-1].right, olds[-1])]
        for spin in range(len(steps) - 1, 0, -1):
            step = steps[spin]
            random = step.new.T @ self._rng.standard_normal((len(step.new), count))
            opened = olds[spin] @ _on_spin(step.left.T, sketches[-1] * random[:, None])
            opened /= np.abs(opened).max(axis=(0, 1)) + 1e-300
            sketches.append(_on_spin(steps[spin - 1].right, opened))
        return sketches[::-1]

    def _truncate(self) -> None:
        for spin in range(len(self.tensors) - 1, 0, -1):
            tensor = self.tensors[spin]
            right, values, left = _svd(tensor.reshape(len(tensor), -1).T)
            kept = np.clip(
                np.count_nonzero(values > self._cutoff * values[0]), 1, self.bond_dimension
            )
            self.tensors[spin] = right[:, :kept].T.reshape(-1, *tensor.shape[1:])
            absorbed = self.tensors[spin - 1] @ (left[:kept].T * values[:kept])
            self.tensors[spin - 1] = self._normalised(absorbed)


def _on_spin(matrix: Array, tensor: Array) -> Array:
    return np.asarray(matrix @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])


def _metric_roots(readout: Array) -> tuple[Array, Array]:
    metric = np.outer(readout, readout.conj()).real + _DAMPING * np.eye(len(readout))
    values, vectors = np.linalg.eigh(metric)
    return (vectors * values**0.5) @ vectors.T, (vectors * values**-0.5) @ vectors.T


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
        return left, values, right
