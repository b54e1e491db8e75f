"""Evolve a state on the ``q^n`` code states."""

from __future__ import annotations

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.basics.memory import require_memory
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.geometry import Geometry
from qiskit_rpc.native.dense import rotate
from qiskit_rpc.native.passes import permute


def evolve_state(circuit: Brickwork, vector: MatrixLike) -> Array:
    """Apply a circuit to a vector of ``q^n`` amplitudes, with site 0 on the fastest index.

    The vector is not changed and need not be normalised. The result is in double precision, and
    real if the vector is real and the gates are permutations. Besides the input, two more
    vectors are held.

    Args:
        circuit: A circuit of permutations or of general unitaries.
        vector: The amplitudes. :meth:`QuditEncoding.extract_state` takes them from a qubit state.
    """
    checks.instance("circuit", circuit, Brickwork, "a Brickwork, such as ensemble.sample(seed)")
    q, count = circuit.q, circuit.num_sites
    state = np.asarray(vector)
    if state.dtype.kind not in "biufc":
        raise TypeError(f"vector must be an array of numbers, got {checks.brief(vector)}")
    if state.shape != (q**count,):
        raise ValueError(
            f"vector has shape {state.shape}; pass the {q}**{count} amplitudes of the code states "
            "(QuditEncoding.extract_state takes them from a qubit state)"
        )
    dtype = np.dtype(float if circuit.is_permutation and state.dtype.kind != "c" else complex)
    copies = 2 if state.dtype == dtype and state.flags.c_contiguous else 3
    require_memory(
        copies * dtype.itemsize * len(state),
        f"evolving {q}**{count} amplitudes",
        "use evaluate or estimate with method='native', which need only the light cone",
    )
    state = np.ascontiguousarray(state, dtype)
    # One fast pass; a finite sum proves that every entry is finite.
    if not np.isfinite(state.sum()) and not np.isfinite(state).all():
        raise ValueError("vector holds NaN or infinity; use finite numbers")
    return evolve(state, q, count, Geometry.of(circuit).pairs, circuit.gates, None)


def evolve(
    state: Array, q: int, wires: int, pairs: Array, gates: Array, threads: int | None
) -> Array:
    if gates.ndim == 2:
        return permute(state, q, wires, pairs, gates, threads)
    return rotate(state, q, wires, pairs, gates)
