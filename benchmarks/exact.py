"""Exact averages at scale."""

import numpy as np
from common import describe_machine, duration, row, table, timed, verdict

import qiskit_rpc as rpc
from qiskit_rpc.exact import average, closed_form
from qiskit_rpc.operators import clock, random_hermitian, shift

P, PHASED, H = rpc.PermutationBrickwork, rpc.PhasedPermutationBrickwork, rpc.HaarBrickwork
TILTED = {2: [0.6, 0.8], 3: np.array([1, 2, 2]) / 3}


def two_state_cases(q: int, boundary: str) -> list[tuple]:
    permutation, haar = P(q, 200, 200, boundary), H(q, 200, 200, boundary)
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


def purity_cases(q: int) -> list[tuple]:
    random_states = np.random.default_rng(0).normal(size=(100, q, 2)) @ [1, 1j]
    random_states /= np.linalg.norm(random_states, axis=1, keepdims=True)
    states = [np.arange(1.0, q + 1), np.arange(q) < 2, 0.3 + 0.7 * (np.arange(q) == 0)]
    probes = [rpc.Purity(range(50), state / np.linalg.norm(state)) for state in states]
    probes += [rpc.Purity(range(50)), rpc.Purity(range(50), site_states=random_states)]
    return [(P(q, 100, 40), probe) for probe in probes]


def otoc_cases(ensemble: rpc.PermutationBrickwork) -> list[tuple]:
    q = ensemble.q
    pairs = [
        (clock(q), shift(q)),
        (shift(q), shift(q)),
        (random_hermitian(q, 1), random_hermitian(q, 2)),
    ]
    return [(ensemble, rpc.OTOC(a, b, ensemble.num_sites // 2)) for a, b in pairs]


def halves(*ensembles: rpc.PermutationBrickwork, order: int = 2) -> list[tuple]:
    """From Haar-random site states, and from a given one."""
    return [
        (e, rpc.Purity(range(e.num_sites // 2), state, order=order))
        for e in ensembles
        for state in (None, TILTED[e.q])
    ]


def report(work: str, cases: list[tuple], limit: float | None, **how: object) -> None:
    """The slowest of the cases, and the largest error relative to a depth's largest value."""
    runs = [timed(lambda case=case: average(*case, **how)) for case in cases]
    seconds, errors = max(time for time, _ in runs), []
    for _, result in runs:
        error, size = (
            abs(a).reshape(len(a), -1).max(axis=1) for a in (result.error, result.values)
        )
        errors.append(np.max(error[size > 1e-300] / size[size > 1e-300]))
    goal = "" if limit is None else verdict(f"{limit} s", seconds < limit and max(errors) < 1e-4)
    row(work, len(cases), duration(seconds), f"{max(errors):.0e}", goal)


if __name__ == "__main__":
    describe_machine()
    table("Exact averages", "average", "cases", "slowest", "largest error", "target")
    for q in (3, 1000):
        report(
            f"two states, q = {q}, 200 sites, depth 200",
            two_state_cases(q, "open") + two_state_cases(q, "periodic"),
            10,
        )
        report(f"purity, q = {q}, 100 sites, depth 40", purity_cases(q), 30)
        report(f"OTOC, q = {q}, 40 sites, depth 16", otoc_cases(P(q, 40, 16)), 60)
    report("purity, q = 3, 400 sites, depth 200", halves(P(3, 400, 200))[:1], 60)
    for size, depth in ((16, 16), (40, 20)):
        report(
            f"purity, q = 3, a ring of {size}, depth {depth}",
            halves(P(3, size, depth, "periodic"))[:1],
            None,
        )
    regions = range(45, 55), range(5, 100, 10), range(100)
    probes = [
        rpc.Expectation(shift(3), TILTED[3]),
        *(rpc.CollisionProbability(r, TILTED[3]) for r in regions),
    ]
    cases = [(kind(3, 100, 20), probe) for kind in (P, PHASED, H) for probe in probes]
    report("expectation and collisions, q = 3, 100 sites, depth 20", cases, 30)
    report(
        "order 3, Haar and phased, q = 2, 40 sites, depth 20",
        halves(H(2, 40, 20), PHASED(2, 40, 20), order=3),
        60,
    )
    report(
        "order 3, permutations, q = 2 and 3, 5 sites, depth 10",
        halves(P(2, 5, 10), P(3, 5, 10), order=3),
        None,
    )
    report(
        "operator purity, clock, q = 3, 60 sites, depth 20",
        [(P(3, 60, 20), rpc.OperatorPurity(clock(3), 30, range(30)))],
        30,
    )
    report(
        "operator purity, Haar, q = 2, 8 sites, depth 8",
        [(H(2, 8, 8), rpc.OperatorPurity(shift(2), 3, range(4)))],
        None,
    )
    for name, ensembles, limit in (
        ("Haar and phased, q = 2, 100 sites, depth 40", (H(2, 100, 40), PHASED(2, 100, 40)), 30),
        ("permutations, q = 3, 40 sites, depth 16", (P(3, 40, 16),), 60),
    ):
        cases = halves(*ensembles) + [
            case for ensemble in ensembles for case in otoc_cases(ensemble)
        ]
        report(
            f"1% noise, purity and OTOC, {name}",
            cases,
            limit,
            channel=rpc.channels.depolarizing(ensembles[0].q, 0.01),
        )
    x = np.arange(-20_000, 20_000) / 2
    seconds, _ = timed(lambda: closed_form.otoc(3, x, 10_000, clock(3), shift(3)), 3)
    print(f"\nA closed-form OTOC profile of 40,000 points: {duration(seconds)}")
    seconds, _ = timed(lambda: closed_form.page_purity(3, 1000, range(1001), TILTED[3]), 3)
    print(f"The Page curve of 1,000 qutrits: {duration(seconds)}")
