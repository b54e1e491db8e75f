"""One brickwork circuit, as data."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.model.geometry import Geometry

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Brickwork:
    """One circuit of two-site gates on a chain of qudits. It cannot be changed once built.

    Layer 0 acts on the bonds (0, 1), (2, 3), …, and layer 1 on (1, 2), (3, 4), …, with
    (n - 1, 0) last on a ring. The basis index of a bond is ``s_first + q * s_second``.

    Args:
        q: The number of states of a site.
        num_sites: The length of the chain.
        layers: ``layers[d][i]`` is the gate on the ``i``-th bond of layer ``d``: a table that
            sends ``|s⟩`` to ``|table[s]⟩``, or a ``q² × q²`` unitary. If every gate permutes
            basis states, all are kept as tables; otherwise all are kept as matrices.
        boundary: ``"open"`` or ``"periodic"``.
    """

    def __init__(
        self,
        q: int,
        num_sites: int,
        layers: Iterable[Iterable[MatrixLike]],
        boundary: str = "open",
    ) -> None:
        self._q = checks.integer("q", q, 2)
        checks.instance("layers", layers, Iterable, "a list of layers, each a list of gates")
        rows = list(layers)
        self._geometry = Geometry(num_sites, len(rows), boundary)
        blocks = [self._read_layer(layer, row) for layer, row in enumerate(rows)]
        self._gates = checks.read_only(_join(blocks, self._q))

    @classmethod
    def of_valid_gates(cls, q: int, geometry: Geometry, gates: Array) -> Brickwork:
        circuit = cls.__new__(cls)
        circuit._q, circuit._geometry, circuit._gates = q, geometry, checks.read_only(gates)
        return circuit

    def _read_layer(self, layer: int, row: Any) -> Array:
        checks.instance(f"layers[{layer}]", row, Iterable, "a list of gates")
        gates = row if isinstance(row, np.ndarray) else list(row)
        bonds = len(self._geometry.left_sites(layer))
        if len(gates) != bonds:
            raise ValueError(
                f"layers[{layer}] has {len(gates)} gates; give {bonds}, one for each bond of "
                f"that layer on {self.num_sites} sites with boundary={self.boundary!r}"
            )
        if (tables := _as_tables(gates, self.q)) is not None:
            return tables
        read = [
            _read_gate(f"layers[{layer}][{bond}]", gate, self.q)[None]
            for bond, gate in enumerate(gates)
        ]
        return _join(read, self.q)

    @property
    def q(self) -> int:
        """The number of states of a site."""
        return self._q

    @property
    def num_sites(self) -> int:
        """The length of the chain."""
        return self._geometry.num_sites

    @property
    def depth(self) -> int:
        """The number of layers."""
        return self._geometry.depth

    @property
    def boundary(self) -> str:
        """``"open"`` or ``"periodic"``."""
        return self._geometry.boundary

    @property
    def is_permutation(self) -> bool:
        """Whether the gates are permutation tables."""
        return self._gates.ndim == 2

    @property
    def gates(self) -> Array:
        """All gates in one array, layer after layer."""
        return self._gates

    @property
    def layers(self) -> tuple[Array, ...]:
        """The gates of each layer, as an array with one table or matrix for each bond."""
        return tuple(self._gates[self._geometry.layer_slice(d)] for d in range(self.depth))

    def to_qiskit(self, gates: str = "permutation") -> QuantumCircuit:
        """The circuit on qubits, with site ``j`` on qubits ``j k`` to ``j k + k - 1``.

        Args:
            gates: ``"permutation"`` gives a :class:`BasisPermutationGate` for each table and a
                ``UnitaryGate`` for each matrix. ``"unitary"`` gives only ``UnitaryGate``, which
                Aer runs with no transpiling. ``"classical"`` gives X, CX and multi-controlled X
                gates, and needs a permutation circuit. The forms agree on code states.
        """
        from qiskit_rpc.circuits.builders import to_qiskit

        return to_qiskit(self, gates)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Brickwork):
            return NotImplemented
        same_shape = (self.q, self._geometry) == (other.q, other._geometry)
        return same_shape and np.array_equal(self._gates, other._gates)

    def __hash__(self) -> int:
        return hash((self.q, self._geometry))

    def __repr__(self) -> str:
        kind = "permutation" if self.is_permutation else "unitary"
        return (
            f"<Brickwork of {len(self._gates)} {kind} gates: q={self.q}, "
            f"num_sites={self.num_sites}, depth={self.depth}, boundary={self.boundary!r}>"
        )


def as_matrices(gates: Array) -> Array:
    """A stack of tables or matrices, as a stack of matrices."""
    if gates.ndim == 3:
        return gates
    return np.asarray(gates[:, None, :] == np.arange(gates.shape[1])[:, None], dtype=complex)


def undone(gates: Array) -> Array:
    """The stack of tables or matrices that undoes these: the inverses, last first."""
    if gates.ndim == 3:
        return np.asarray(gates[::-1].conj().mT)
    inverses = np.empty_like(gates)
    np.put_along_axis(inverses, gates, np.arange(gates.shape[1]), axis=1)
    return inverses[::-1]


def _as_tables(gates: Any, q: int) -> Array | None:
    """A whole layer at once, if it is plainly a stack of valid tables."""
    if not all(isinstance(gate, np.ndarray | list | tuple | range) for gate in gates):
        return None
    try:
        stack = np.asarray(gates)
    except ValueError:
        return None
    if stack.dtype.kind not in "iu" or stack.shape[1:] != (q * q,):
        return None
    return stack.astype(np.int32) if (np.sort(stack) == np.arange(q * q)).all() else None


def _read_gate(name: str, gate: MatrixLike, q: int) -> Array:
    if getattr(gate, "name", None) == "basis_permutation":
        gate = gate.params
    array = checks.finite_array(name, gate)
    if array.ndim == 1:
        return checks.table(name, gate, q)
    if array.shape != (q * q, q * q):
        raise ValueError(
            f"{name} has shape {array.shape}; for q={q} pass a table of length {q * q} "
            f"or a {q * q} × {q * q} unitary"
        )
    if (defect := checks.unitarity_defect(array)) > checks.TOLERANCE:
        raise ValueError(f"{name} is not unitary: U U† is off by {defect:.2g}; pass a unitary")
    if np.isin(array, (0, 1)).all():
        return np.asarray(array.real.argmax(axis=0), dtype=np.int32)
    if defect > 1e-12:
        # Qiskit is stricter than we are, and small defects add up over many gates.
        left, _, right = np.linalg.svd(array)
        return np.asarray(left @ right)
    return array


def _join(blocks: list[Array], q: int) -> Array:
    if any(block.ndim == 3 for block in blocks):
        return np.concatenate([as_matrices(block) for block in blocks])
    return np.concatenate([np.empty((0, q * q), dtype=np.int32), *blocks])
