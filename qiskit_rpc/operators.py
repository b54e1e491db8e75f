"""One-site operators: traceless ``q × q`` matrices with ``tr O O† = q``."""

from qiskit_rpc.model.operators import clock, gell_mann, random_hermitian, shift

__all__ = ["clock", "gell_mann", "random_hermitian", "shift"]
