"""Layouts, light cones, gates, circuits and ensembles, as plain NumPy data."""
