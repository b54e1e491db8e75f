import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qiskit_rpc.model.cones import diamond, forward_cone
from qiskit_rpc.model.geometry import Geometry
from tests import twins


def touched(gates, site):
    """Walk through the gates, and keep those that the influence of ``site`` has reached."""
    reached, kept = {site}, set()
    for number, bond in gates:
        if reached & set(bond):
            reached |= set(bond)
            kept.add(number)
    return kept


@given(st.integers(2, 11), st.integers(0, 8), st.booleans(), st.data())
def test_cones_match_a_walk_through_the_gates(num_sites, depth, ring, data):
    boundary = "periodic" if ring and num_sites % 2 == 0 else "open"
    geometry, origin = (
        Geometry(num_sites, depth, boundary),
        data.draw(st.integers(0, num_sites - 1)),
    )
    bonds = [bond for layer in range(depth) for bond in twins.bonds(num_sites, layer, boundary)]
    assert list(map(tuple, geometry.pairs.tolist())) == bonds
    gates = list(enumerate(bonds))
    assert set(forward_cone(geometry, origin, depth).gates) == touched(gates, origin)
    for site in range(num_sites):
        patch = diamond(geometry, origin, site, depth)
        assert set(patch.gates) == touched(gates, origin) & touched(gates[::-1], site)
        assert geometry.reached(origin, [depth], [site]).item() == bool(len(patch.gates))
        assert patch.width <= depth + 1
        np.testing.assert_array_equal(patch.sites[patch.pairs], geometry.pairs[patch.gates])
