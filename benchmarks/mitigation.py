"""Raw and mitigated qubit OTOC profiles on a noisy fake backend."""

import numpy as np
from common import describe_machine, row, table
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import qiskit_rpc as rpc
from qiskit_rpc.operators import clock, shift

if __name__ == "__main__":
    describe_machine()
    table("RMS error of the profile", "circuits", "measured against", "raw", "mitigated", "ratio")
    backend = FakeGuadalupeV2()
    ensemble, probe = rpc.PermutationBrickwork(2, 10, 4), rpc.OTOC(clock(2), shift(2), 4)
    exact = rpc.exact.average(ensemble, probe, depths=[4])
    for count in (100, 3000):
        run = {"realizations": count, "seed": 1, "depths": [4]}
        sampler = SamplerV2.from_backend(backend, seed=1)
        result = rpc.Experiment(ensemble, probe, **run).run(sampler, backend=backend, shots=250)
        ideal = rpc.estimate(ensemble, probe, **run)
        for name, truth in (
            ("the same circuits without noise", ideal),
            ("the exact average", exact),
        ):
            raw, better = (
                np.sqrt(np.mean((r.values - truth.values) ** 2)) for r in (result.raw, result)
            )
            row(f"{count:,}", name, f"{raw:.4f}", f"{better:.4f}", f"{raw / better:.1f}×")
