import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Operator
from scipy.stats import chisquare

import qiskit_rpc as rpc
from qiskit_rpc.basics.seeds import Stream, generator
from tests import examples, twins


def test_qubit_gates_are_uniform_over_all_permutations():
    gates = rpc.PermutationBrickwork(2, 200, 240).sample(1).gates
    counts = Counter(map(tuple, gates.tolist()))
    assert set(counts) == set(itertools.permutations(range(4)))
    assert chisquare(list(counts.values())).pvalue > 1e-3


def test_haar_gates_have_the_moments_of_the_trace():
    # QR without its phase correction would give a mean trace far from 0.
    traces = np.trace(rpc.HaarBrickwork(2, 200, 200).sample(1).gates, axis1=1, axis2=2)
    for sample, expected in ((traces, 0), (abs(traces) ** 2, 1), (abs(traces) ** 4, 2)):
        assert abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(len(sample))


@pytest.mark.parametrize("kind", examples.ENSEMBLES)
@given(chain=examples.small_chains())
def test_a_sample_is_a_valid_circuit(kind, chain):
    q, num_sites, depth, boundary = chain
    circuit = kind(*chain).sample(0)
    sizes = [len(twins.bonds(num_sites, layer, boundary)) for layer in range(depth)]
    assert [len(layer) for layer in circuit.layers] == sizes
    assert pickle.loads(pickle.dumps(circuit)) == circuit
    if depth:
        assert rpc.Brickwork(q, num_sites, circuit.layers, boundary) == circuit


@pytest.mark.parametrize("kind", examples.ENSEMBLES)
def test_a_circuit_depends_on_the_seed_and_realization_alone(kind):
    ensemble = kind(3, 5, 4)
    assert ensemble.sample(7) == ensemble.sample(np.int64(7))
    assert ensemble.sample(7) == ensemble.sample(np.random.SeedSequence(7))
    assert ensemble.sample(7) != ensemble.sample(8) != ensemble.sample(8, realization=1)
    assert ensemble.sample() != ensemble.sample()
    rng = np.random.default_rng(1)
    assert ensemble.sample(np.random.default_rng(1)) == ensemble.sample(rng) != ensemble.sample(rng)
    np.testing.assert_array_equal(kind(3, 5, 9).sample(7).gates[:8], ensemble.sample(7).gates)


def test_a_seed_gives_the_same_circuit_in_every_release():
    # Checkpoints and submitted experiments rely on it.
    gates = rpc.PermutationBrickwork(2, 4, 2).sample(1, realization=3).gates
    assert gates.tolist() == [[2, 0, 3, 1], [2, 0, 3, 1], [2, 1, 3, 0]]


def test_users_give_tables_matrices_or_qiskit_objects():
    cx = [0, 3, 2, 1]
    forms = [cx, np.array(cx, float), Operator(CXGate()), CXGate(), rpc.BasisPermutationGate(cx, 2)]
    circuit = rpc.Brickwork(np.int64(2), 10, [forms])
    assert circuit.is_permutation
    assert circuit.layers[0].tolist() == [cx] * 5
    hadamards = np.kron(*[[[1, 1], [1, -1]]] * 2) / 2
    mixed = rpc.Brickwork(2, 3, [[range(4)], [hadamards]])
    assert not mixed.is_permutation
    np.testing.assert_array_equal(mixed.gates, [np.eye(4), hadamards])


def test_a_circuit_does_not_share_memory_with_its_input():
    layers = np.array([[[0, 1, 3, 2]]], dtype=np.int32)
    circuit = rpc.Brickwork(2, 2, layers)
    layers[0, 0, 0] = 3
    assert circuit.gates.tolist() == [[0, 1, 3, 2]]
    with pytest.raises(ValueError, match="read-only"):
        circuit.layers[0][0, 0] = 3


@pytest.mark.parametrize("q", [2, 3, 4, 5])
def test_operators_are_traceless_normalised_and_standard(q):
    clock, shift = rpc.operators.clock(q), rpc.operators.shift(q)
    basis = np.array([rpc.operators.gell_mann(q, index) for index in range(1, q * q)])
    for matrix in (clock, shift, rpc.operators.random_hermitian(q, 1), *basis):
        assert abs(np.trace(matrix)) < 1e-14
        assert np.vdot(matrix, matrix) == pytest.approx(q)
    np.testing.assert_allclose(
        np.einsum("aij,bji->ab", basis, basis), q * np.eye(q * q - 1), atol=1e-14
    )
    np.testing.assert_allclose(clock @ shift, np.exp(2j * np.pi / q) * shift @ clock, atol=1e-14)
    assert shift[1, 0] == 1
    assert basis[1, 0, 1].imag < 0


@given(
    st.integers(0, 2**200) | st.lists(st.integers(0, 2**70), min_size=1, max_size=9),
    st.lists(st.integers(0, 2**40), max_size=3),
    st.integers(4, 11),
    st.integers(0, 600) | st.integers(2**32 - 2, 2**32 + 2),
)
def test_our_streams_are_those_of_numpy_s_seed_sequence(entropy, key, pool, realization):
    root = np.random.SeedSequence(entropy, spawn_key=key, pool_size=pool)
    child = np.random.SeedSequence(entropy, spawn_key=(*key, realization, 1), pool_size=pool)
    ours, theirs = generator(root, realization, Stream.STATES), np.random.default_rng(child)
    assert ours.bit_generator.state == theirs.bit_generator.state
    assert ours.spawn(1)[0].random() == theirs.spawn(1)[0].random()
