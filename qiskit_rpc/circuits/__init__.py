"""Qudit circuits in Qiskit: the encoding, the gate, builders and synthesis."""
