"""Whole calls of ``estimate``: their time with and without phases, their memory, and compiling."""

import tempfile

from common import describe_machine, duration, in_fresh_process, row, table, timed, verdict

import qiskit_rpc as rpc
from qiskit_rpc.operators import clock, random_hermitian, shift

#: The arguments of the ensemble, the probe, and the number of circuits.
RUNS = {
    "decorrelator, q = 3, 1,000 sites, depth 500": ((3, 1000, 500), rpc.Decorrelator(500), 40),
    "decorrelator, q = 3, 8 sites, depth 8": ((3, 8, 8), rpc.Decorrelator(4), 3000),
    "correlation of shifts, q = 3, 1,000 sites, depth 100": (
        (3, 1000, 100),
        rpc.Correlation(shift(3), shift(3), 500),
        40,
    ),
    "OTOC of a shift and a Hermitian, q = 3, 40 sites, depth 16": (
        (3, 40, 16),
        rpc.OTOC(shift(3), random_hermitian(3, 1), 20),
        200,
    ),
    "purity, q = 3, 10 sites, depth 10": ((3, 10, 10), rpc.Purity(range(5)), 50),
}
LARGE = """
ensemble, how = rpc.PermutationBrickwork(3, *map(int, sys.argv[1:3])), eval(sys.argv[4])
probe, started = eval(sys.argv[3]), time.perf_counter()
result = rpc.estimate(ensemble, probe, seed=1, **how)
seconds, held = time.perf_counter() - started, peak()
exact = rpc.exact.average(ensemble, probe, depths=result.depths)
print(seconds, held / 1e9, rpc.compare(result, exact).agrees, result.error.flat[-1] /
(result.values.flat[-1] or 1))
"""
FIRST_CALL = """
P, H, started = rpc.PermutationBrickwork, rpc.HaarBrickwork, time.perf_counter()
eval(sys.argv[1])
print(time.perf_counter() - started)
"""
FIRST_CALLS = {
    "trajectories": "rpc.evolve_configurations(P(3, 2, 1).sample(1), [0, 0])",
    "a permuted state": "rpc.evolve_state(P(3, 2, 1).sample(1), [1j] * 9)",
    "a Haar state": "rpc.evolve_state(H(3, 2, 1).sample(1), [1j] * 9)",
    "a decorrelator": "rpc.estimate(P(3, 40, 9), rpc.Decorrelator(20), realizations=2)",
    "a generic OTOC": "rpc.estimate(P(3, 9, 4), rpc.OTOC(shift(3), shift(3), 4), realizations=2)",
}


def per_circuit(ensemble: object, probe: object, count: int) -> float:
    return timed(lambda: rpc.estimate(ensemble, probe, realizations=count, seed=1), 5)[0] / count


if __name__ == "__main__":
    describe_machine()
    table(
        "Time for each circuit, all points",
        "work",
        "permutations",
        "with phases",
        "ratio",
        "target",
    )
    for work, (chain, probe, count) in RUNS.items():
        kinds = rpc.PermutationBrickwork, rpc.PhasedPermutationBrickwork
        plain, phased = (per_circuit(kind(*chain), probe, count) for kind in kinds)
        row(
            work,
            duration(plain),
            duration(phased),
            f"{phased / plain:.1f}×",
            verdict("2×", phased < 2 * plain),
        )
    seconds = per_circuit(rpc.HaarBrickwork(2, 24, 14), rpc.OTOC(clock(2), shift(2), 12), 6)
    print(f"\nThe Haar OTOC on 24 qubits at depth 14: {duration(seconds)} for each circuit")

    table(
        "Large runs of qutrits, checked against the exact average",
        "work",
        "time",
        "memory",
        "target",
    )
    for work, case in {
        "decorrelator, 1,000 sites, depth 500, 200 circuits": (
            1000,
            500,
            "rpc.Decorrelator(500)",
            "dict(realizations=200)",
        ),
        "Monte Carlo purity, 100 sites, depth 17, 2,000 circuits": (
            100,
            17,
            "rpc.Purity(range(50))",
            "dict(realizations=2000, depths=[17])",
        ),
    }.items():
        seconds, held, agrees, error = in_fresh_process(LARGE, *case)
        met = float(seconds) < 60 and float(held) < 1 and agrees == "True" and float(error) < 0.1
        work += f", to {float(error):.1%}" * bool(float(error))
        row(work, duration(float(seconds)), f"{float(held):.2f} GB", verdict("60 s, 1 GB", met))

    table("The first call in a process", "work", "compiling", "from the cache")
    for work, call in FIRST_CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            times = [in_fresh_process(FIRST_CALL, call, NUMBA_CACHE_DIR=cache)[0] for _ in range(2)]
        row(work, *(duration(float(each)) for each in times))
