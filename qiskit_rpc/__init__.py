"""Random permutation circuits for Qiskit."""
