"""Where release 0.1.0 defined these names. Imports and pickles from there keep working."""

from qiskit_rpc.results.result import Result

__all__ = ["Result"]
