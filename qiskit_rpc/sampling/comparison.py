"""Where release 0.1.0 defined these names. Imports and pickles from there keep working."""

from qiskit_rpc.results.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
