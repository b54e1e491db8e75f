"""Two-qubit gate counts of random permutation gates, against Qiskit and pytket."""

from itertools import permutations

import numpy as np
from common import describe_machine, duration, row, table, timed, verdict
from pytket.circuit import Circuit, ToffoliBox, ToffoliBoxSynthStrat
from pytket.extensions.qiskit import tk_to_qiskit
from pytket.passes import DecomposeBoxes
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qiskit_rpc as rpc

#: For each q and number of sites, the number of gates and the target.
CASES = {
    (2, 2): (24, None),
    (2, 3): (200, None),
    (3, 2): (100, 22),
    (4, 2): (100, 45),
    (5, 2): (20, 300),
    (8, 2): (20, 390),
}
#: The peers are slow, and their counts hardly vary.
PEER_GATES = 5


def with_pytket(gate: rpc.Brickwork) -> QuantumCircuit:
    plain = gate.to_qiskit("unitary")
    images, width = Operator(plain).data.real.argmax(axis=0), plain.num_qubits

    def bits(state: int) -> tuple[bool, ...]:
        return tuple(bool(state >> qubit & 1) for qubit in range(width))

    mapping = [(bits(state), bits(image)) for state, image in enumerate(images)]
    circuit = Circuit(width).add_toffolibox(
        ToffoliBox(mapping, ToffoliBoxSynthStrat.Matching), list(range(width))
    )
    DecomposeBoxes().apply(circuit)
    return tk_to_qiskit(circuit)


def mean_counts(circuits: list[QuantumCircuit], gates: list[rpc.Brickwork]) -> tuple[float, float]:
    """CX gates with all-to-all coupling, and CZ gates after routing on a heavy-hex device."""
    # With routing off, a SWAP cannot be had for free by relabelling the wires.
    basis = ["cx", "rz", "sx", "x"]
    free = transpile(circuits, basis_gates=basis, routing_method="none", seed_transpiler=0)
    for compiled, gate in zip(free[:PEER_GATES], gates, strict=False):
        on_code_states = rpc.QuditEncoding(gate.q).extract_state(Operator.from_circuit(compiled))
        assert Operator(on_code_states).equiv(
            np.eye(gate.q**gate.num_sites)[:, gate.gates[0]], atol=1e-6
        )
    # Measuring lets routing leave the qubits where they end up, as it does in an experiment.
    measured = [circuit.measure_all(inplace=False) for circuit in circuits[:24]]
    routed = transpile(measured, FakeTorino(), seed_transpiler=0, num_processes=1)
    return (
        np.mean([circuit.count_ops().get("cx", 0) for circuit in free]),
        np.mean([circuit.count_ops().get("cz", 0) for circuit in routed]),
    )


if __name__ == "__main__":
    describe_machine()
    set_up, _ = timed(
        lambda: [rpc.random_permutation_circuit(3, 2, 1, seed=s).decompose() for s in range(3)]
    )
    print(f"The first three qutrit gates, with the set-up: {duration(set_up)}")
    table(
        "Mean two-qubit gates: all-to-all (heavy-hex)",
        *(
            "q",
            "sites",
            "Qiskit `UnitaryGate`",
            "pytket `ToffoliBox`",
            "ours",
            "target",
            "time a gate",
        ),
    )
    for (q, width), (count, target) in CASES.items():
        gates = [
            rpc.PermutationBrickwork(q, width, 1, layout=[[range(width)]]).sample(100 + seed)
            for seed in range(count)
        ]
        if (q, width) == (2, 2):
            gates = [rpc.Brickwork(2, 2, [[entries]]) for entries in permutations(range(4))]
        ours = [gate.to_qiskit() for gate in gates]
        seconds, _ = timed(lambda ours=ours: [c.data[0].operation.definition for c in ours])
        few = gates if q == 2 else gates[:PEER_GATES]
        forms = [gate.to_qiskit("unitary") for gate in few], list(map(with_pytket, few)), ours
        counts = [mean_counts(circuits, gates) for circuits in forms]
        goal = "" if target is None else verdict(str(target), counts[-1][0] <= target)
        row(
            q,
            width,
            *(f"{cx:,.1f} ({cz:,.0f})" for cx, cz in counts),
            goal,
            duration(seconds / count),
        )
