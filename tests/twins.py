"""Slow, obvious versions of everything, written from the definitions with dense matrices."""

import itertools

import numpy as np

import qiskit_rpc as rpc


def bonds(num_sites, layer, boundary):
    last = num_sites if boundary == "periodic" else num_sites - 1
    return [(site, (site + 1) % num_sites) for site in range(layer % 2, last, 2)]


def digits_of(q, num_sites):
    return np.arange(q**num_sites)[:, None] // q ** np.arange(num_sites) % q


def on_sites(matrix, sites, q, num_sites):
    """An operator on the chain. The first of ``sites`` owns the fastest index of ``matrix``."""
    digits = digits_of(q, num_sites)
    local = digits[:, list(sites)] @ q ** np.arange(len(sites))
    rest = np.delete(digits, list(sites), axis=1) @ q ** np.arange(num_sites - len(sites))
    return matrix[local[:, None], local] * (rest[:, None] == rest)


def gate_matrix(gate):
    return np.eye(len(gate))[:, gate] if np.ndim(gate) == 1 else gate


def unitaries(circuit):
    """The unitary after 0, 1, … layers."""
    q, count = circuit.q, circuit.num_sites
    found = [np.eye(q**count, dtype=complex)]
    for depth, layer in enumerate(circuit.layers):
        unitary = found[-1]
        for gate, bond in zip(layer, bonds(count, depth, circuit.boundary), strict=True):
            unitary = on_sites(gate_matrix(gate), bond, q, count) @ unitary
        found.append(unitary)
    return found


def run_configurations(circuit, array):
    digits = np.array(array, dtype=int)
    for depth, layer in enumerate(circuit.layers):
        for table, (i, j) in zip(
            layer, bonds(circuit.num_sites, depth, circuit.boundary), strict=True
        ):
            digits[:, j], digits[:, i] = np.divmod(
                table[digits[:, i] + circuit.q * digits[:, j]], circuit.q
            )
    return digits


def product(factors):
    total = np.ones((1,) * np.ndim(factors[0]))
    for factor in factors:
        total = np.kron(factor, total)
    return total


def reduced_purity(density, region, q, num_sites):
    tensor = density.reshape((q,) * (2 * num_sites))
    for site in sorted(set(range(num_sites)) - set(region), reverse=True):
        half = tensor.ndim // 2
        tensor = np.trace(tensor, axis1=half - 1 - site, axis2=2 * half - 1 - site)
    return np.sum(np.abs(tensor) ** 2)


def collisions(circuit, probe):
    """P_A, P_B and P_AB at each depth."""
    q, count = circuit.q, circuit.num_sites
    start = np.diag(product([probe.distribution] * count))
    parts = probe.region, set(range(count)) - set(probe.region), range(count)
    evolved = [unitary @ start @ unitary.T for unitary in unitaries(circuit)]
    return np.array([[reduced_purity(p, part, q, count) for part in parts] for p in evolved])


def annealed(mean_collisions):
    inside, outside, both = mean_collisions.T
    return -np.log(inside * outside / both)


def value(circuit, probe):
    """Any probe on one circuit. A purity needs given states."""
    q, count = circuit.q, circuit.num_sites
    if isinstance(probe, rpc.MutualInformation):
        return annealed(collisions(circuit, probe))
    if isinstance(probe, rpc.Purity):
        states = probe.site_states or [probe.state] * count
        start = product([s if s.ndim == 2 else np.outer(s, s.conj()) for s in states])
        evolved = [unitary @ start @ unitary.conj().T for unitary in unitaries(circuit)]
        return np.array([reduced_purity(rho, probe.region, q, count) for rho in evolved])
    return np.array([site_row(unitary, probe, q, count) for unitary in unitaries(circuit)])


def site_row(unitary, probe, q, count):
    if isinstance(probe, rpc.Decorrelator):
        digits = digits_of(q, count)
        damaged = digits.copy()
        damaged[:, probe.origin] = (damaged[:, probe.origin] + 1) % q
        final = digits[np.abs(unitary).argmax(axis=0)]
        return np.mean(final != final[damaged @ q ** np.arange(count)], axis=0)
    b, row = on_sites(probe.b, [probe.origin], q, count), []
    for site in range(count):
        a = unitary.conj().T @ on_sites(probe.a, [site], q, count) @ unitary
        if isinstance(probe, rpc.OTOC):
            row.append(np.sum(np.abs(a @ b - b @ a) ** 2) / (2 * q**count))
        else:
            row.append(np.trace(a @ b) / q**count)
    return np.abs(row) ** 2 if isinstance(probe, rpc.CorrelationSquared) else np.array(row)


def every_circuit(ensemble):
    """All circuits of a tiny permutation ensemble."""
    tables = list(itertools.permutations(range(ensemble.q**2)))
    count = ensemble.num_sites
    sizes = [len(bonds(count, depth, ensemble.boundary)) for depth in range(ensemble.depth)]
    for gates in itertools.product(tables, repeat=sum(sizes)):
        stream = iter(gates)
        layers = [list(itertools.islice(stream, size)) for size in sizes]
        yield rpc.Brickwork(ensemble.q, count, layers, ensemble.boundary)
