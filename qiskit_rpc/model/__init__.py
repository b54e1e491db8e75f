"""Geometry, ensembles, circuits, probes and results, as plain NumPy data."""
