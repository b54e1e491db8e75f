"""Whether error bars are as large as the scatter over seeds says they should be."""

import numpy as np
from common import describe_machine, row, table

import qiskit_rpc as rpc

SEEDS = 400
P, PHASED = rpc.PermutationBrickwork, rpc.PhasedPermutationBrickwork
PURITIES = {
    "permutations, Haar-random states": (P, None),
    "permutations, the state (1, 2, 2) / 3": (P, np.array([1, 2, 2]) / 3),
    "permutations, the state (12, 1, 12) / 17": (P, np.array([12, 1, 12]) / 17),
    "with phases, Haar-random states": (PHASED, None),
}


def coverage(name: str, kind: type, state: np.ndarray | None) -> None:
    case, depths = (kind(3, 100, 11), rpc.Purity(range(50), state)), [11]
    exact = rpc.exact.average(*case, depths=depths).values[0]
    how = {"realizations": 100, "samples": 2048, "depths": depths, "method": "monte_carlo"}
    runs = [rpc.estimate(*case, seed=seed, **how) for seed in range(SEEDS)]
    z = np.array([(run.values[0] - exact) / run.error[0] for run in runs])
    row(name, *(f"{np.mean(abs(z) < limit):.1%}" for limit in (1, 2, 3)))


def fitted_velocity() -> None:
    case, depths = (P(3, 200, 100), rpc.Decorrelator(100)), np.arange(20, 101, 2)
    weights = np.polyfit(depths / 2, np.eye(len(depths)), 1)[0] / (8 / 3)
    found = []
    for seed in range(SEEDS):
        run = rpc.estimate(*case, realizations=50, seed=seed, depths=depths, keep=True)
        naive = np.sqrt(weights**2 @ (run.error**2).sum(axis=1))
        found.append([*run.statistic(lambda values: weights @ values.sum(axis=1)), naive])
    fits, jackknife, naive = np.transpose(found)
    columns = "scatter over seeds", "`Result.statistic`", "points taken as independent"
    table("The error of a fitted butterfly velocity", *columns)
    row(
        *(
            f"{each:.2g}"
            for each in (fits.std(ddof=1), *np.sqrt(np.mean([jackknife**2, naive**2], axis=1)))
        )
    )


if __name__ == "__main__":
    describe_machine()
    table(
        f"Monte Carlo purities of {SEEDS} seeds within so many errors of the exact one",
        "circuits",
        1,
        2,
        3,
    )
    row("a normal distribution", "68.3%", "95.4%", "99.7%")
    for name, (kind, state) in PURITIES.items():
        coverage(name, kind, state)
    fitted_velocity()
