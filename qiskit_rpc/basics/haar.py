"""Haar-random vectors and unitaries, many at a time."""

import numpy as np

from qiskit_rpc.basics.checks import Array


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    # Drawing both parts of an entry together keeps the first entries the same for any count.
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def haar_vectors(rng: np.random.Generator, count: int, dimension: int) -> Array:
    vectors = complex_normal(rng, count, dimension)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors


def haar_unitaries(rng: np.random.Generator, count: int, dimension: int) -> Array:
    unitaries, triangles = np.linalg.qr(complex_normal(rng, count, dimension, dimension))
    # QR fixes the phases of the columns by a convention; undoing it gives the Haar measure.
    diagonals = np.diagonal(triangles, axis1=1, axis2=2)
    unitaries *= (diagonals / np.abs(diagonals))[:, None, :]
    return np.asarray(unitaries)
