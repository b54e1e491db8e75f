import matplotlib.pyplot as plt
import numpy as np
import pytest

import qiskit_rpc as rpc
from tests import examples

CHAIN = rpc.PermutationBrickwork(2, 8, 6)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", examples.QUANTUM + examples.CLASSICAL)
@pytest.mark.parametrize("depths", [None, [0], [3]])
def test_every_probe_draws_with_labelled_axes(name, depths):
    probe = examples.probe(name, 2, 8)
    sampled, exact = (
        rpc.estimate(CHAIN, probe, realizations=5, seed=1, depths=depths),
        rpc.exact.average(CHAIN, probe),
    )
    for figure in (rpc.plot(sampled), rpc.plot(sampled, reference=exact), rpc.plot(exact)):
        figure.canvas.draw()
        assert figure.axes[0].get_xlabel() in ("site", "depth (layers)")
        assert figure.axes[0].get_ylabel()


def test_a_light_cone_is_a_heat_map_with_a_colour_bar():
    result = rpc.exact.average(CHAIN, rpc.Decorrelator(4))
    heat_map, colour_bar = rpc.plot(result).axes
    np.testing.assert_array_equal(heat_map.collections[0].get_array(), result.values)
    assert colour_bar.get_ylabel() == "decorrelator"


def test_a_decay_has_error_bars_over_the_exact_curve_on_the_callers_axes():
    case, (figure, ax) = (CHAIN, rpc.Purity(range(4))), plt.subplots()
    sampled, exact = rpc.estimate(*case, realizations=20, seed=1), rpc.exact.average(*case)
    assert rpc.plot(sampled, reference=exact, ax=ax) is figure
    assert ax.get_yscale() == "log"
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), exact.values)
    np.testing.assert_array_equal(ax.containers[0].lines[0].get_ydata(), sampled.values)
