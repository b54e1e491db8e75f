"""Layouts for the argument ``layout=`` of ensembles and circuits."""

from qiskit_rpc.model.layouts import from_edges, grid, staggered

__all__ = ["from_edges", "grid", "staggered"]
