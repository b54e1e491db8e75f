import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.transpiler import CouplingMap

import qiskit_rpc as rpc
from qiskit_rpc.layouts import from_edges, grid, staggered
from tests import examples


def test_staggered_layers_and_grids():
    assert staggered(7, 3) == [[(0, 1, 2), (3, 4, 5)], [(1, 2, 3), (4, 5, 6)], [(2, 3, 4)]]
    assert staggered(4, 4, "periodic")[3] == [(3, 0, 1, 2)]
    assert grid(2, 3) == [[(0, 1), (3, 4)], [(1, 2), (4, 5)], [(0, 3), (1, 4), (2, 5)], []]
    assert sum(map(len, grid(5, 4))) == 5 * 3 + 4 * 4


@given(st.sets(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1), st.booleans())
def test_edges_are_coloured_properly_and_bipartite_ones_at_best(pairs, bipartite):
    edges = [(2 * i, 2 * j + 1) if bipartite else (i, j + (j >= i)) for i, j in sorted(pairs)]
    layers = from_edges(edges)
    listed = [frozenset(edge) for layer in layers for edge in layer]
    assert sorted(listed, key=sorted) == sorted(set(map(frozenset, edges)), key=sorted)
    assert all(len(set(itertools.chain(*layer))) == 2 * len(layer) for layer in layers)
    assert not bipartite or len(layers) == np.bincount(np.ravel(edges)).max()


def test_a_coupling_map_counts_each_coupler_once():
    coupling = CouplingMap.from_heavy_hex(3)
    layers = from_edges(coupling)
    assert (len(layers), sum(map(len, layers))) == (3, len(coupling.get_edges()) // 2)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_the_chain_as_a_layout_is_the_chain(boundary):
    plain = examples.P(3, 60, 12, boundary)
    spelt = examples.P(3, 60, 12, layout=staggered(60, 2, boundary))
    np.testing.assert_array_equal(plain.sample(1).gates, spelt.sample(1).gates)
    ours, theirs = (rpc.exact.average(each, rpc.Decorrelator(0)) for each in (plain, spelt))
    np.testing.assert_array_equal(ours.values, theirs.values)
    np.testing.assert_array_equal(ours.x, theirs.x)


@pytest.mark.parametrize("kind", examples.ENSEMBLES)
def test_a_period_repeats_the_first_layers(kind):
    how = {"layout": staggered(7, 3)}
    floquet, free = kind(2, 7, 14, period=6, **how).sample(1), kind(2, 7, 6, **how).sample(1)
    for depth, layer in enumerate(floquet.layers):
        np.testing.assert_array_equal(layer, free.layers[depth % 6])
