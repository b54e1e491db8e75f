"""Channels on one site, as lists of Kraus matrices, for the argument ``channel=``."""

from qiskit_rpc.model.channels import amplitude_damping, dephasing, depolarizing

__all__ = ["amplitude_damping", "dephasing", "depolarizing"]
