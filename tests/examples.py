"""Inputs that many tests share, chosen to have no symmetry that could hide a fault."""

import numpy as np
from hypothesis import strategies as st

import qiskit_rpc as rpc

ENSEMBLES = [rpc.PermutationBrickwork, rpc.HaarBrickwork]
QUANTUM = ["Correlation", "CorrelationSquared", "OTOC", "Purity"]
CLASSICAL = ["Decorrelator", "MutualInformation"]
#: Every ensemble with every probe that is defined for it.
PAIRINGS = [(rpc.PermutationBrickwork, name) for name in QUANTUM + CLASSICAL] + [
    (rpc.HaarBrickwork, name) for name in QUANTUM
]


def matrix(q, seed):
    """Neither Hermitian, traceless nor normalised."""
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(q, q)) + 1j * rng.normal(size=(q, q))) / np.sqrt(2 * q)


def vector(size, seed):
    entries = np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]
    return entries / np.linalg.norm(entries)


def density(q, seed):
    positive = matrix(q, seed) @ matrix(q, seed).conj().T
    return positive / np.trace(positive)


def tilted(q):
    return np.arange(1, q + 1) / np.linalg.norm(np.arange(1, q + 1))


def probe(name, q, num_sites, origin=1, region=(0, 2), seed=0):
    region = [site for site in region if site < num_sites]
    if name == "Purity":
        return rpc.Purity(region, site_states=[vector(q, seed + j) for j in range(num_sites)])
    if name == "MutualInformation":
        return rpc.MutualInformation(region, tilted(q) ** 2)
    if name == "Decorrelator":
        return rpc.Decorrelator(origin)
    return getattr(rpc, name)(matrix(q, seed), matrix(q, seed + 1), origin)


@st.composite
def small_chains(draw, most_states=100, largest_q=5):
    """The arguments of an ensemble whose unitaries are small."""
    q = draw(st.integers(2, largest_q))
    num_sites = draw(st.sampled_from([n for n in range(2, 9) if q**n <= most_states]))
    periodic = num_sites % 2 == 0 and draw(st.booleans())
    return q, num_sites, draw(st.integers(0, 5)), "periodic" if periodic else "open"


@st.composite
def small_cases(draw, pairings=PAIRINGS, **limits):
    """An ensemble and a probe. Operators are dense, diagonal or sparse."""
    kind, name = draw(st.sampled_from(pairings))
    ensemble = kind(*draw(small_chains(**limits)))
    q, sites = ensemble.q, st.integers(0, ensemble.num_sites - 1)
    origin, region, seed = draw(sites), draw(st.sets(sites)), draw(st.integers(0, 99))
    built = probe(name, q, ensemble.num_sites, origin, region, seed)
    if hasattr(built, "a"):
        masks = st.sampled_from([1, 1, np.eye(q), np.eye(q, k=1), np.eye(q)[0]])
        built = type(built)(built.a * draw(masks), built.b * draw(masks), origin)
    return ensemble, built
