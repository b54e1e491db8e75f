"""Exact averages at scale."""

import numpy as np
from common import describe_machine, duration, row, table, timed, verdict

import qiskit_rpc as rpc
from qiskit_rpc.exact import average, closed_form
from qiskit_rpc.operators import clock, random_hermitian, shift


def two_state_cases(q: int, boundary: str) -> list[tuple]:
    permutation = rpc.PermutationBrickwork(q, 200, 200, boundary)
    haar = rpc.HaarBrickwork(q, 200, 200, boundary)
    distribution = np.arange(1, q + 1) / (q * (q + 1) / 2)
    return [
        (permutation, rpc.Correlation(shift(q), shift(q), 100)),
        (permutation, rpc.OTOC(clock(q), shift(q), 100)),
        (permutation, rpc.Decorrelator(100)),
        (permutation, rpc.MutualInformation(range(50, 121), distribution)),
        (haar, rpc.CorrelationSquared(shift(q), shift(q), 100)),
        (haar, rpc.OTOC(clock(q), shift(q), 100)),
        (haar, rpc.Purity(range(50, 121))),
    ]


def report(work: str, q: int, cases: list[tuple], limit: float, relative: bool = True) -> float:
    """The slowest of the cases, and the largest error among them."""
    runs = [timed(lambda case=case: average(*case)) for case in cases]
    seconds = max(time for time, _ in runs)
    errors = []
    for _, result in runs:
        shown = abs(result.values) > 1e-300 if relative else result.values > -1
        errors.append(np.max(result.error[shown] / (abs(result.values[shown]) if relative else 1)))
    error = f"{max(errors):.0e} {'relative' if relative else 'absolute'}"
    met = seconds < limit and max(errors) < 1e-4
    row(work, q, len(cases), duration(seconds), error, verdict(f"{limit} s", met))
    return seconds


def purity_cases(q: int) -> list[tuple]:
    rng, ensemble = np.random.default_rng(0), rpc.PermutationBrickwork(q, 100, 40)
    random_states = rng.normal(size=(100, q, 2)) @ [1, 1j]
    random_states /= np.linalg.norm(random_states, axis=1, keepdims=True)
    states = [np.arange(1.0, q + 1), np.arange(q) < 2, 0.3 + 0.7 * (np.arange(q) == 0)]
    probes = [rpc.Purity(range(50), state / np.linalg.norm(state)) for state in states]
    probes += [rpc.Purity(range(50)), rpc.Purity(range(50), site_states=random_states)]
    return [(ensemble, probe) for probe in probes]


def otoc_cases(q: int) -> list[tuple]:
    pairs = [(shift(q), shift(q)), (random_hermitian(q, 1), random_hermitian(q, 2))]
    return [(rpc.PermutationBrickwork(q, 40, 16), rpc.OTOC(a, b, 20)) for a, b in pairs]


if __name__ == "__main__":
    describe_machine()
    table("Exact averages", "average", "q", "cases", "slowest", "largest error", "target")
    times = {}
    for q in (3, 4, 1000):
        two_states = two_state_cases(q, "open") + two_state_cases(q, "periodic")
        times[q] = np.array(
            [
                report("two states, 200 sites, depth 200", q, two_states, 10),
                report("purity, 100 sites, depth 40", q, purity_cases(q), 30),
                report("generic OTOC, 40 sites, depth 16", q, otoc_cases(q), 60, relative=False),
            ]
        )
    print("\nTime at q = 1000 over that at q = 4:", np.round(times[1000] / times[4], 2))
    x = np.arange(-20_000, 20_000) / 2
    seconds, _ = timed(lambda: closed_form.otoc(3, x, 10_000, clock(3), shift(3)), 3)
    print(f"A closed-form OTOC profile of 40,000 points: {duration(seconds)}")
