"""Checks, limits, random streams and linear algebra, which know nothing of circuits."""
