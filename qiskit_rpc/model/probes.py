"""Where release 0.1.0 defined these names. Imports and pickles from there keep working."""

from qiskit_rpc.probes import (
    OTOC,
    Correlation,
    CorrelationSquared,
    Decorrelator,
    MutualInformation,
    Purity,
)

__all__ = [
    "OTOC",
    "Correlation",
    "CorrelationSquared",
    "Decorrelator",
    "MutualInformation",
    "Purity",
]
