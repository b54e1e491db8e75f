import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest

import qiskit_rpc as rpc
from qiskit_rpc.exact import average
from qiskit_rpc.exact.closed_form import page_purity
from qiskit_rpc.operators import clock, shift
from tests import examples, twins

STATE_PROBES = ["Purity", "Entropy", "EntropyProfile", *examples.AVERAGED]
METHODS = ["native", "aer_statevector", "aer_density_matrix"]


@pytest.mark.parametrize("name", STATE_PROBES)
@pytest.mark.parametrize("method", METHODS)
def test_an_entangled_start(name, method):
    start = {"site_states": None, "chain_state": examples.vector(27, 1)}
    circuit = examples.PHASED(3, 3, 3).sample(1)
    probe = dataclasses.replace(examples.probe(name, 3, 3), **start)
    np.testing.assert_allclose(
        rpc.evaluate(circuit, probe, method=method).values, twins.value(circuit, probe), atol=1e-12
    )


@pytest.mark.parametrize("name", STATE_PROBES)
def test_a_mixed_start_on_cones(name):
    states = [examples.density(2, site) for site in range(7)]
    probe = dataclasses.replace(examples.probe(name, 2, 7, region=range(5)), site_states=states)
    circuit = examples.H(2, 7, 2).sample(1)
    np.testing.assert_allclose(
        rpc.evaluate(circuit, probe).values, twins.value(circuit, probe), atol=1e-12
    )


@pytest.mark.parametrize("order", [0, 0.3, 1 - 1e-12, 1, 2, 5000, np.inf])
def test_each_bell_pair_across_the_cut_counts_log_2(order):
    circuit = rpc.Brickwork(2, 4, [[[0, 3, 2, 1]] * 2])
    probe = rpc.Entropy([0, 2], order=order, site_states=[[0.5**0.5] * 2, [1, 0]] * 2)
    np.testing.assert_allclose(rpc.evaluate(circuit, probe).values, [0, 2 * np.log(2)], atol=1e-13)


@pytest.mark.parametrize("name", [*STATE_PROBES, "OperatorPurity"])
@pytest.mark.parametrize("method", METHODS)
def test_a_long_chain_costs_only_its_cones(name, method):
    long, short = examples.H(2, 300, 2).sample(1), 6
    layers = [layer[: len(twins.bonds(short, d, "open"))] for d, layer in enumerate(long.layers)]
    sites = [0, 1, 2] if name in ("EntropyProfile", "Expectation") else None
    found = rpc.evaluate(long, examples.probe(name, 2, 300), method=method, sites=sites)
    expected = twins.value(rpc.Brickwork(2, short, layers), examples.probe(name, 2, short))
    np.testing.assert_allclose(found.values, expected[:, :3] if sites else expected, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "q", "order"), [(examples.P, 2, 3), (examples.PHASED, 3, 3), (examples.H, 2, 4)]
)
def test_higher_purities_agree_with_sampling(kind, q, order):
    case = kind(q, 4, 3), rpc.Purity([0, 1], order=order)
    sampled = rpc.estimate(*case, realizations=1000, seed=1)
    assert rpc.compare(sampled, exact := average(*case)).agrees
    assert not rpc.compare(sampled, exact.values**1.2).agrees


def test_the_operator_purity_of_one_gate():
    for b, expected in ((clock(3), 4 / 7), (shift(3), 29 / 126)):
        assert average(examples.P(3, 2, 1), rpc.OperatorPurity(b, 0, [0])).values[
            1
        ] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("ensemble", "b"),
    [
        (examples.P(3, 30, 6), np.diag([1, 2j, 0])),
        (examples.PHASED(3, 4, 3), examples.matrix(3, 1)),
        (examples.H(2, 6, 4, "periodic"), examples.matrix(2, 1)),
    ],
)
def test_operator_purities_agree_with_sampling(ensemble, b):
    probe = rpc.OperatorPurity(b, ensemble.num_sites // 2, range(ensemble.num_sites // 2))
    sampled = rpc.estimate(ensemble, probe, realizations=400, seed=1)
    assert rpc.compare(sampled, exact := average(ensemble, probe)).agrees
    assert not rpc.compare(sampled, exact.values**1.15).agrees


def test_the_published_three_qubit_curve():
    # Read off Fig. 8 in the repository of McDonough et al., arXiv:2505.05575, to about 3%.
    ensemble = examples.P(2, 8, 9, layout=rpc.layouts.staggered(8, 3))
    result = rpc.estimate(
        ensemble,
        rpc.OperatorPurity(shift(2), 3, range(4)),
        realizations=150,
        seed=1,
        depths=[3, 6, 9],
    )
    published = np.array([8.9, 1.29, 0.229])
    assert (
        abs(256 * result.values / 3 - 1 - published) < 3 * 256 * result.error / 3 + 0.03 * published
    ).all()


@pytest.mark.parametrize("kind", examples.ENSEMBLES)
@pytest.mark.parametrize("state", [None, examples.vector(3, 1)])
def test_the_page_curve_is_that_of_one_gate_on_all_sites(kind, state):
    ensemble = kind(3, 4, 1, layout=[[(0, 1, 2, 3)]])
    expected = [average(ensemble, rpc.Purity(range(size), state)).values[1] for size in range(5)]
    np.testing.assert_allclose(
        page_purity(3, 4, range(5), state, ensemble=kind.kind), expected, rtol=1e-12
    )


@pytest.mark.parametrize("amplitudes", [(1, 2, 2), (2, -1, 2), (12, 12, 1), (1, 0, 0)])
def test_the_page_curve_of_a_thousand_sites_against_fractions(amplitudes):
    psi = [Fraction(each, math.isqrt(sum(a * a for a in amplitudes))) for each in amplitudes]
    s, t, ipr = (sum(each**power for each in psi) ** 1000 for power in (1, 3, 4))
    bracket, d = s**4 - 6 * s**2 + 3 + 8 * t * s - 6 * ipr, 3**1000
    for size in (1, 30, 500, 990):
        a, b = 3**size, 3 ** (1000 - size)
        expected = ipr + (1 - ipr) * (a + b - 2) / (d - 1)
        expected += bracket * (a - 1) * (b - 1) / ((d - 1) * (d - 2) * (d - 3))
        found = page_purity(3, 1000, size, np.array(psi, dtype=float))
        assert found == pytest.approx(float(expected), rel=1e-10, abs=0)
