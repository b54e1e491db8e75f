"""Ensemble averages with no sampling."""

from qiskit_rpc.exact import asymptotic, closed_form, weingarten
from qiskit_rpc.exact.averages import AccuracyError, average

__all__ = ["AccuracyError", "asymptotic", "average", "closed_form", "weingarten"]
