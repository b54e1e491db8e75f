"""The native engine: compiled kernels on the q^n code states, and probes on light cones."""
