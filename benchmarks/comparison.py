"""How often ``compare`` rejects correct runs, and wrong averages."""

from common import describe_machine, row, table

import qiskit_rpc as rpc
from qiskit_rpc.exact import average
from qiskit_rpc.operators import clock, random_hermitian, shift

SEEDS = 200
PERMUTATION, HAAR = rpc.PermutationBrickwork, rpc.HaarBrickwork
#: The ensemble, q, the sites, the depth, and the probe for any q.
CASES = [
    (PERMUTATION, 2, 16, 12, lambda q: rpc.Decorrelator(2)),
    (PERMUTATION, 3, 4, 4, lambda q: rpc.OTOC(clock(q), shift(q), 2)),
    (PERMUTATION, 2, 6, 5, lambda q: rpc.Correlation(shift(q), shift(q), 2)),
    (PERMUTATION, 3, 4, 4, lambda q: rpc.CorrelationSquared(*[random_hermitian(q, 1)] * 2, 2)),
    (PERMUTATION, 3, 4, 4, lambda q: rpc.MutualInformation([0, 1], [0.7, 0.3] + [0] * (q - 2))),
    (PERMUTATION, 3, 4, 4, lambda q: rpc.Purity([0, 1])),
    (HAAR, 2, 4, 4, lambda q: rpc.Purity([0, 1])),
]

if __name__ == "__main__":
    describe_machine()
    table(
        f"Rejections in {SEEDS} runs",
        *("ensemble and probe", "circuits", "correct", "wrong q", "wrong boundary"),
    )
    for kind, q, num_sites, depth, probe in CASES:
        ensemble = kind(q, num_sites, depth)
        references = [
            average(ensemble, probe(q)),
            average(kind(q + 1, num_sites, depth), probe(q + 1)),
            average(kind(q, num_sites, depth, "periodic"), probe(q)),
        ]
        for count in (20, 200):
            runs = [
                rpc.estimate(ensemble, probe(q), realizations=count, seed=s) for s in range(SEEDS)
            ]
            rejected = [sum(not rpc.compare(run, exact) for run in runs) for exact in references]
            row(f"{kind.__name__}, q = {q}, {type(probe(q)).__name__}", count, *rejected)
