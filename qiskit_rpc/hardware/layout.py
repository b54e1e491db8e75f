"""Find a chain of good qubits on a backend."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable

from qiskit.transpiler import Target

#: How many partial chains the search keeps.
_BEAM = 1000
#: About how often an experiment uses each coupling, for each readout.
_GATES_PER_READOUT = 8


def best_chain(target: Target, length: int) -> list[int] | None:
    """A path of coupled qubits with low gate and readout errors.

    With all-to-all coupling, or no path that long, it is ``None``, and Qiskit picks the qubits.
    """
    coupling = target.build_coupling_map()
    if coupling is None:
        return None
    readout = [_cost(target, (qubit,), {"measure"}) for qubit in range(target.num_qubits)]
    steps: list[dict[int, float]] = [{} for _ in readout]
    for edge in coupling.get_edges():
        cost = _GATES_PER_READOUT * _cost(target, edge, target.operation_names_for_qargs(edge))
        for here, there in (edge, edge[::-1]):
            steps[here][there] = min(cost + readout[there], steps[here].get(there, math.inf))
    chains: list[tuple[float, tuple[int, ...]]] = [
        (cost, (qubit,)) for qubit, cost in enumerate(readout)
    ]
    for _ in range(length - 1):
        longer = (
            (cost + step, (*chain, qubit))
            for cost, chain in chains
            for qubit, step in steps[chain[-1]].items()
            if qubit not in chain
        )
        chains = heapq.nsmallest(_BEAM, longer)
    return list(min(chains)[1]) if chains else None


def _cost(target: Target, qubits: tuple[int, ...], names: Iterable[str]) -> float:
    """Minus the log of the best fidelity of these instructions. An unknown error counts as none."""
    known = (target[name].get(qubits) for name in names if name in target)
    errors = [entry.error for entry in known if entry is not None and entry.error is not None]
    return -math.log(max(1 - min(errors, default=0.0), 1e-9))
