import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

import qiskit_rpc as rpc
from tests import examples, twins


@pytest.mark.parametrize("kind", examples.ENSEMBLES)
@given(chain=examples.small_chains(most_states=260, largest_q=6))
def test_states_match_dense_matrices(kind, chain):
    circuit, vector = kind(*chain).sample(1), examples.vector(chain[0] ** chain[1], 1)
    before, final = vector.copy(), rpc.evolve_state(circuit, vector)
    np.testing.assert_allclose(final, twins.unitaries(circuit)[-1] @ vector, atol=1e-13)
    np.testing.assert_array_equal(vector, before)
    assert not np.shares_memory(final, vector)


@pytest.mark.parametrize(
    "chain",
    [
        (2, 19, 9, "open"),
        (2, 14, 30, "periodic"),
        (3, 10, 11, "periodic"),
        (5, 7, 6, "open"),
        (40, 3, 4, "open"),
    ],
)
def test_states_that_take_several_passes_and_threads(chain):
    circuit, (q, num_sites, *_) = rpc.PermutationBrickwork(*chain).sample(1), chain
    sources = np.random.default_rng(0).integers(q**num_sites, size=3000)
    powers = q ** np.arange(num_sites)
    images = twins.run_configurations(circuit, sources[:, None] // powers % q) @ powers
    final = rpc.evolve_state(circuit, np.arange(q**num_sites))
    np.testing.assert_array_equal(final[images], sources)
    np.testing.assert_array_equal(np.sort(final), np.arange(q**num_sites))


@pytest.mark.parametrize("chain", [(2, 16, 7, "periodic"), (3, 7, 5, "open")])
def test_fused_unitaries_match_qiskit(chain):
    circuit, encoding = rpc.HaarBrickwork(*chain).sample(1), rpc.QuditEncoding(chain[0])
    vector = examples.vector(chain[0] ** chain[1], 1)
    expected = Statevector(encoding.embed_state(vector)).evolve(circuit.to_qiskit())
    np.testing.assert_allclose(
        rpc.evolve_state(circuit, vector), encoding.extract_state(expected), atol=1e-13
    )


@pytest.mark.parametrize("kind", examples.ENSEMBLES)
def test_two_more_copies_of_the_state_are_held(kind):
    circuit, vector = kind(2, 20, 8, "periodic").sample(1), examples.vector(2**20, 1)
    rpc.evolve_state(circuit, vector)
    tracemalloc.start()
    rpc.evolve_state(circuit, vector)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.2 * vector.nbytes


@given(
    st.sampled_from([2, 3, 4, 5, 17, 260]),
    st.sampled_from([(2, "periodic"), (7, "open"), (12, "periodic")]),
    st.sampled_from([0, 1, 15, 16, 37, 1100]),
    st.sampled_from([np.int64, np.uint16, np.int32]),
)
def test_configurations_match_plain_indexing(q, chain, count, dtype):
    circuit = rpc.PermutationBrickwork(q, chain[0], 3, chain[1]).sample(1)
    start = np.random.default_rng(0).integers(q, size=(count, chain[0]), dtype=dtype)
    before, final = start.copy(), rpc.evolve_configurations(circuit, start)
    np.testing.assert_array_equal(final, twins.run_configurations(circuit, start))
    np.testing.assert_array_equal(start, before)
    assert final.dtype == dtype


def test_long_chains_single_configurations_and_narrow_types():
    circuit = rpc.PermutationBrickwork(3, 2000, 6).sample(1)
    start = np.random.default_rng(0).integers(2, size=(1200, 2000)).astype(bool)
    expected = twins.run_configurations(circuit, start)
    np.testing.assert_array_equal(rpc.evolve_configurations(circuit, start), expected)
    np.testing.assert_array_equal(
        rpc.evolve_configurations(circuit, start[0].tolist()), expected[0]
    )
    wide = rpc.PermutationBrickwork(300, 2, 1).sample(1)
    small = np.arange(200, dtype=np.uint8).reshape(100, 2)
    np.testing.assert_array_equal(
        rpc.evolve_configurations(wide, small), twins.run_configurations(wide, small)
    )
