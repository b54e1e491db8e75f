"""Probes of one circuit, simulated by Aer on the whole chain."""
