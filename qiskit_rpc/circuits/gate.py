"""The two-qudit permutation gate."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.circuit import Gate

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.circuits.synthesis import Synthesis, synthesize
from qiskit_rpc.model.brickwork import as_matrices


class BasisPermutationGate(Gate):
    """The gate ``|s⟩ → |table[s]⟩`` on two qudits, where ``s = s_first + q * s_second``.

    Its instruction name is ``basis_permutation``, and it acts on the qubits of the first site and
    then those of the second. If ``q`` is no power of two, it permutes the unused states among
    themselves in an unspecified way, chosen to make it cheap. Its matrix, its definition and its
    transpiled form are one permutation matrix, which :meth:`inverse` undoes on all states.

    Args:
        table: Each of ``0 … q² - 1``, once.
        q: The number of states of a site.
        label: A name for drawings, which otherwise show the table. Transpiling drops it, so it
            reaches no noise model; for that, use ``UnitaryGate(gate, label=…)``.
    """

    def __init__(self, table: MatrixLike, q: int, *, label: str | None = None) -> None:
        encoding = QuditEncoding(q)
        entries = checks.table("table", table, encoding.q).tolist()
        super().__init__("basis_permutation", 2 * encoding.qubits_per_site, entries, label=label)

    @property
    def q(self) -> int:
        """The number of states of a site."""
        return round(len(self.params) ** 0.5)

    @property
    def table(self) -> Array:
        """The permutation of the code states."""
        return np.array(self.params)

    def inverse(self, annotated: bool = False) -> BasisPermutationGate:
        """The gate of the inverse table. It is cheap to build, so ``annotated`` is ignored."""
        return BasisPermutationGate(np.argsort(self.params), self.q)

    def reverse_ops(self) -> BasisPermutationGate:
        """The same gate: it is one operation, whether or not its definition has been read."""
        return self.copy()  # type: ignore[no-any-return]

    def _synthesis(self) -> Synthesis:
        return synthesize(tuple(self.params), self.q)

    def qubit_table(self) -> Array:
        """The permutation of all qubit states."""
        if self.q**2 == 2**self.num_qubits:
            return self.table
        return np.array(self._synthesis().table)

    def _define(self) -> None:
        self.definition = self._synthesis().to_circuit()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("copy=False cannot be met, as the matrix is built on demand")
        return np.asarray(as_matrices(self.qubit_table()[None])[0], dtype=dtype)

    def __eq__(self, other: object) -> bool:
        # Qiskit's default would compare definitions, and so run the synthesis.
        if isinstance(other, BasisPermutationGate):
            return bool(self.params == other.params)
        return bool(super().__eq__(other))

    def __repr__(self) -> str:
        return f"BasisPermutationGate({self.params}, q={self.q})"
