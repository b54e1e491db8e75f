"""Probes of one circuit, simulated by Aer on the patches that they can feel."""
