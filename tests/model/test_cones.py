import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rpc.model import cones
from qiskit_rpc.model.geometry import geometry_of
from tests import examples, twins


def touched(gates, site):
    """Walk through the gates, and keep those that the influence of ``site`` has reached."""
    reached, kept = {site}, set()
    for number, bond in gates:
        if reached & set(bond):
            reached |= set(bond)
            kept.add(number)
    return kept


@settings(max_examples=150)
@given(
    st.integers(2, 11), st.integers(0, 8), st.sampled_from(["open", "ring", "layout"]), st.data()
)
def test_cones_match_a_walk_through_the_gates(num_sites, depth, kind, data):
    boundary = "periodic" if kind == "ring" and num_sites % 2 == 0 else "open"
    layout = data.draw(examples.layouts(num_sites)) if kind == "layout" else None
    geometry = geometry_of(num_sites, depth, boundary, layout)
    origin = data.draw(st.integers(0, num_sites - 1))
    bonds = [bond for layer in range(depth) for bond in twins.supports(geometry, layer)]
    assert list(map(tuple, geometry.supports.tolist())) == bonds
    gates = list(enumerate(bonds))
    assert cones.future(geometry, origin, depth).tolist() == sorted(touched(gates, origin))
    for site in range(num_sites):
        patch = cones.diamond(geometry, origin, site, depth)
        assert set(patch.gates) == touched(gates, origin) & touched(gates[::-1], site)
        assert cones.reached(geometry, origin, [depth], [site]).item() == bool(len(patch.gates))
        assert layout or (geometry.periodic and 2 * depth > num_sites) or patch.width <= depth + 1
        np.testing.assert_array_equal(patch.sites[patch.supports], geometry.supports[patch.gates])
