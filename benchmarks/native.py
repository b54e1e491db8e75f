"""The native engine against general simulators: same circuits, same threads, results checked."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import cirq
import numpy as np
import stim
from common import THREADS, describe_machine, duration, row, table, timed, verdict
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import qiskit_rpc as rpc

AER_SETUPS = [{"fusion_enable": False}] + [{"fusion_max_qubit": size} for size in (2, 3, 4, 5)]


def gates_with_bonds(circuit: rpc.Brickwork) -> list[tuple[np.ndarray, int]]:
    return [
        (gate, depth % 2 + 2 * bond)
        for depth, layer in enumerate(circuit.layers)
        for bond, gate in enumerate(layer)
    ]


def aer_seconds(circuit: rpc.Brickwork, state: np.ndarray, expected: np.ndarray) -> float:
    """Aer's best gate form and fusion, by its own clock, less the time to load and save a state."""
    encoding = rpc.QuditEncoding(circuit.q)

    def simulate(gates: QuantumCircuit, options: dict) -> tuple[float, np.ndarray]:
        whole = QuantumCircuit(gates.num_qubits)
        whole.set_statevector(encoding.embed_state(state))
        whole.compose(gates, inplace=True)
        whole.save_statevector()
        simulator = AerSimulator(method="statevector", max_parallel_threads=THREADS, **options)
        result = simulator.run(whole, shots=1).result()
        return result.results[0].time_taken, encoding.extract_state(result.get_statevector())

    forms = [circuit.to_qiskit(form) for form in ("unitary", "classical")]
    overhead = min(simulate(forms[0].copy_empty_like(), {})[0] for _ in range(2))
    times = []
    for gates in forms:
        # The classical form of larger qudits has many more gates, and fusion only slows it down.
        for options in AER_SETUPS if gates is forms[0] or circuit.q == 2 else AER_SETUPS[:1]:
            seconds, final = simulate(gates, options)
            np.testing.assert_allclose(final, expected, atol=1e-12)
            times.append(seconds - overhead)
    return min(times)


def cirq_seconds(circuit: rpc.Brickwork, state: np.ndarray, expected: np.ndarray) -> float:
    q, qudits = circuit.q, cirq.LineQid.range(circuit.num_sites, dimension=circuit.q)
    program = cirq.Circuit(
        cirq.MatrixGate(np.eye(q * q)[:, gate], qid_shape=(q, q)).on(qudits[i + 1], qudits[i])
        for gate, i in gates_with_bonds(circuit)
    )
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    seconds, result = timed(
        lambda: simulator.simulate(program, qubit_order=qudits[::-1], initial_state=state), 3
    )
    np.testing.assert_allclose(result.final_state_vector, expected, atol=1e-12)
    return seconds


def compare(work: str, peer: str, theirs: float, ours: float, target: int | None = None) -> None:
    goal = "" if target is None else verdict(f"{target}×", theirs / ours >= target)
    row(work, peer, duration(theirs), duration(ours), f"{theirs / ours:,.1f}×", goal)


def states(q: int, num_sites: int, target: int) -> None:
    circuit = rpc.PermutationBrickwork(q, num_sites, 12).sample(1)
    state = np.random.default_rng(0).normal(size=(q**num_sites, 2)) @ [1, 1j]
    state /= np.linalg.norm(state)
    ours, final = timed(lambda: rpc.evolve_state(circuit, state), 30)
    work, spare = f"state, q = {q}, {num_sites} sites, 12 layers", state.copy()
    compare(work, "Aer statevector", aer_seconds(circuit, state, final), ours, target)
    if q == 3:
        compare(work, "Cirq", cirq_seconds(circuit, state, final), ours, 50)
    compare(work, "one copy a layer", 12 * timed(lambda: np.copyto(spare, state), 10)[0], ours)


def numpy_trajectories(circuit: rpc.Brickwork, start: np.ndarray) -> np.ndarray:
    """One byte a digit, with the trajectories of a site side by side, split over the threads."""
    q = circuit.q
    gates = [((g % q).astype("u1"), (g // q).astype("u1"), i) for g, i in gates_with_bonds(circuit)]
    layers = [((layer % q).astype("u1"), (layer // q).astype("u1")) for layer in circuit.layers]

    def by_gate(block: np.ndarray) -> np.ndarray:
        digits = block.T.copy()
        for low, high, i in gates:
            index = (digits[i] + q * digits[i + 1]).astype(np.intp)
            low.take(index, out=digits[i], mode="wrap")
            high.take(index, out=digits[i + 1], mode="wrap")
        return digits.T

    def by_layer(block: np.ndarray) -> np.ndarray:
        digits = block.T.copy()
        for depth, (low, high) in enumerate(layers):
            first, second = digits[depth % 2 : -1 : 2], digits[depth % 2 + 1 :: 2]
            index = first + q * second + q * q * np.arange(len(low))[:, None]
            first[:], second[:] = low.take(index), high.take(index)
        return digits.T

    def threaded() -> np.ndarray:
        with ThreadPoolExecutor(THREADS) as pool:
            return np.vstack(list(pool.map(by_layer, np.array_split(start, 16))))

    return min(timed(threaded, 2), timed(lambda: by_gate(start), 2), key=lambda run: run[0])


def stim_trajectories(circuit: rpc.Brickwork, start: np.ndarray) -> tuple[float, np.ndarray]:
    """Stim's bit-packed frames carry the linear part, and one reference shot the constant."""
    program = stim.Circuit()
    gates = circuit.to_qiskit("classical")
    program += stim.Circuit(
        "\n".join(
            " ".join([step.name, *(str(gates.find_bit(qubit).index) for qubit in step.qubits)])
            for step in gates.data
        )
    )
    measured = program + stim.Circuit(f"M {' '.join(map(str, range(circuit.num_sites)))}")
    constant, mask = measured.reference_sample(), start.T.astype(bool)

    def run() -> np.ndarray:
        frames = stim.FlipSimulator(batch_size=len(start), disable_stabilizer_randomization=True)
        frames.broadcast_pauli_errors(pauli="X", mask=mask)
        frames.do(measured)
        return frames.get_measurement_flips().T ^ constant

    return timed(run, 5)


def trajectories(q: int) -> None:
    circuit = rpc.PermutationBrickwork(q, 1000, 200).sample(1)
    start = np.random.default_rng(0).integers(q, size=(4096, 1000), dtype=np.uint8)
    ours, final = timed(lambda: rpc.evolve_configurations(circuit, start), 10)
    theirs, reference = (numpy_trajectories if q == 3 else stim_trajectories)(circuit, start)
    np.testing.assert_array_equal(final, reference)
    work = f"4,096 trajectories, q = {q}, 1,000 sites, 200 layers"
    compare(work, *(("NumPy", theirs, ours, 15) if q == 3 else ("Stim", theirs, ours)))


def purities() -> None:
    ensemble, probe = rpc.PermutationBrickwork(3, 10, 10), rpc.Purity(range(5))

    def run(method: str, realizations: int = 50, **options: object) -> rpc.Result:
        return rpc.estimate(
            ensemble, probe, realizations=realizations, method=method, seed=1, **options
        )

    ours, native = timed(lambda: run("native"), 3)
    best = min(AER_SETUPS, key=lambda o: timed(lambda: run("aer_statevector", 2, aer_options=o))[0])
    theirs, aer = timed(lambda: run("aer_statevector", aer_options=best))
    np.testing.assert_allclose(native.values, aer.values, rtol=1e-10)
    compare("purity, q = 3, 10 sites, 10 layers, 50 circuits", "aer_statevector", theirs, ours, 30)


DECORRELATOR = """
import sys, time
import qiskit_rpc as rpc
ensemble, probe = rpc.PermutationBrickwork(3, 1000, 500), rpc.Decorrelator(500)
started = time.perf_counter()
result = rpc.estimate(ensemble, probe, realizations=int(sys.argv[1]), seed=1)
seconds = time.perf_counter() - started
peak = int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
print(seconds, peak / 1e6, rpc.compare(result, rpc.exact.average(ensemble, probe)).agrees)
"""
COMPILATION = """
import time
import qiskit_rpc as rpc
started = time.perf_counter()
circuit = rpc.PermutationBrickwork(3, 2, 1).sample(1)
rpc.evolve_state(circuit, [1j] * 9), rpc.evolve_configurations(circuit, [0, 0])
print(time.perf_counter() - started)
"""


def in_fresh_process(script: str, *arguments: object, **environment: str) -> list[str]:
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.check_output(command, text=True, env=os.environ | environment).split()


def resources() -> None:
    table("Time and memory", "work", "measured", "target")
    for count in (20, 200):
        seconds, peak, agrees = in_fresh_process(DECORRELATOR, count)
        met = float(seconds) < 60 and float(peak) < 1 and agrees == "True"
        row(
            f"decorrelator, q = 3, 1,000 sites, depth 500, {count} circuits",
            f"{duration(float(seconds))}, {float(peak):.2f} GB, agrees: {agrees}",
            verdict("60 s, 1 GB", met),
        )
    state = np.ones(2**22, dtype=complex)
    for ensemble in (rpc.PermutationBrickwork(2, 22, 12), rpc.HaarBrickwork(2, 22, 12)):
        circuit = ensemble.sample(1)
        tracemalloc.start()
        rpc.evolve_state(circuit, state)
        copies = 1 + tracemalloc.get_traced_memory()[1] / state.nbytes
        tracemalloc.stop()
        work = f"state, {type(ensemble).__name__}, q = 2, 22 sites"
        row(work, f"{copies:.2f} copies with the input", verdict("about 3", copies < 3.3))
    with tempfile.TemporaryDirectory() as cache:
        for state_of_cache in ("compiling", "from the cache"):
            (seconds,) = in_fresh_process(COMPILATION, NUMBA_CACHE_DIR=cache)
            row(f"first calls, {state_of_cache}", duration(float(seconds)), "")


if __name__ == "__main__":
    describe_machine()
    table("Speed", "work", "peer", "peer's time", "ours", "ratio", "target")
    for case in ((3, 12, 500), (4, 11, 30), (2, 22, 15)):
        states(*case)
    trajectories(3)
    trajectories(2)
    purities()
    resources()
