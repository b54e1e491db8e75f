"""Probes that are read off the state into which a circuit turns a given one."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array, MatrixLike
from qiskit_rpc.basics.haar import haar_vectors
from qiskit_rpc.model import cones
from qiskit_rpc.model.channels import Noise
from qiskit_rpc.model.cones import Patch
from qiskit_rpc.model.gates import Form
from qiskit_rpc.probes.base import Probe, Scene
from qiskit_rpc.probes.marginals import Marginal, PureMarginal


class VectorProbe(Probe):
    """Anything that is read off an evolved vector. Engines supply the vector, and no more."""

    chain_state: Array | None = None
    #: How the readings of independent patches make up a value.
    joins_patches: ClassVar[np.ufunc] = np.multiply
    #: The shape of one reading.
    reading_shape: ClassVar[tuple[int, ...]] = ()

    def is_mixed(self) -> bool:
        return False

    def feels_phases(self) -> bool:
        """Whether the phases of permutation gates matter, when there is no noise."""
        return True

    def wires_per_site(self, form: Form) -> int:
        """With 2, the vector is an operator, and the second wires get the conjugate gates."""
        return 1

    def site_vectors(self, states: Sequence[Array], sites: Array, form: Form) -> list[Array]:
        """The factors of the initial vector on some sites."""
        return [states[site] for site in sites.tolist()]

    def read_marginal(self, marginal: Any) -> Any:
        """What one patch adds to a value, from the marginal of the region's sites in it."""
        raise NotImplementedError


class StateProbe(VectorProbe):
    """Subclass it and write :meth:`measure`, to average any function of the evolved state.

    >>> import qiskit_rpc as rpc
    >>> class FirstSiteEmpty(rpc.StateProbe):
    ...     def measure(self, psi):
    ...         return (abs(psi[0]) ** 2).sum()
    >>> ensemble = rpc.HaarBrickwork(2, 4, 3)
    >>> rpc.estimate(ensemble, FirstSiteEmpty([0.6, 0.8]), realizations=10).values[0].round(2)
    np.float64(0.36)

    It runs on the methods ``"native"`` and ``"aer_statevector"``. A class attribute ``label``
    names the axis of a plot. With no state given, each circuit starts from fresh Haar-random
    states on all sites.

    Args:
        state: The vector that every site starts in.
        site_states: One vector for each site.
        chain_state: The ``q^n`` amplitudes of any state, with site 0 on the fastest index.
    """

    state: Array | None = None
    site_states: tuple[Array, ...] | None = None

    def __init__(
        self,
        state: MatrixLike | None = None,
        *,
        site_states: Iterable[MatrixLike] | None = None,
        chain_state: MatrixLike | None = None,
    ) -> None:
        starts = {"state": state, "site_states": site_states, "chain_state": chain_state}
        if len(given := [name for name, value in starts.items() if value is not None]) > 1:
            raise ValueError(f"{given[0]} and {given[1]} were both given; pass only one of them")
        self._set(state=None if state is None else checks.site_state("state", state))
        self._set(site_states=None)
        if site_states is not None:
            checks.instance("site_states", site_states, Iterable, "a list of one state a site")
            read = (checks.site_state(f"site_states[{j}]", s) for j, s in enumerate(site_states))
            self._set(site_states=tuple(read))
        if chain_state is not None:
            vector = checks.finite_array("chain_state", chain_state)
            if vector.ndim != 1:
                raise ValueError(
                    f"chain_state has shape {vector.shape}; pass a vector of q**num_sites "
                    "amplitudes, such as psi.ravel(order='F') for a psi with axis j for site j"
                )
            self._set(chain_state=checks.site_state("chain_state", vector))

    @abstractmethod
    def measure(self, psi: Array) -> Any:
        """A number, or an array of a fixed shape, from the state at one depth.

        Args:
            psi: The amplitudes, of shape ``(q,) * num_sites``, with axis ``j`` for site ``j``.
        """

    @property
    def runs_user_code(self) -> bool:
        return type(self).measure is not LocalProbe.measure

    def check_chain(self, q: int, num_sites: int) -> None:
        if self.chain_state is not None and len(self.chain_state) != q ** min(num_sites, 64):
            raise ValueError(
                f"chain_state has {len(self.chain_state)} amplitudes; give the {q}**{num_sites} "
                "of the code states (QuditEncoding.extract_state takes them from a qubit state)"
            )
        if self.site_states is not None and len(self.site_states) != num_sites:
            raise ValueError(
                f"site_states has {len(self.site_states)} states; "
                f"give one for each of the {num_sites} sites"
            )
        for site, state in enumerate(self.given_states(1) or ()):
            name = "state" if self.site_states is None else f"site_states[{site}]"
            # A subclass may have set the attribute itself.
            if len(checks.site_state(name, state)) != q:
                raise ValueError(
                    f"{name} has shape {np.shape(state)}; pass the state of one site with q={q}"
                )

    def given_states(self, num_sites: int) -> Sequence[Array] | None:
        """The state of each site, unless they are random."""
        return self.site_states if self.state is None else (np.asarray(self.state),) * num_sites

    def is_mixed(self) -> bool:
        return any(np.ndim(state) == 2 for state in self.given_states(1) or ())

    def initial_states(
        self, q: int, num_sites: int, rng: Callable[[], np.random.Generator]
    ) -> Sequence[Array]:
        if self.chain_state is not None:
            return ()
        return self.given_states(num_sites) or list(haar_vectors(rng(), num_sites, q))


class LocalProbe(StateProbe):
    """A function of the marginals of regions, which therefore needs only their light cones."""

    #: Whether the value measures entanglement, which gates within a region cannot change.
    is_entanglement: ClassVar[bool] = False

    @abstractmethod
    def read_marginal(self, marginal: Marginal) -> Any: ...

    def measure(self, psi: Array) -> Any:
        count, vector = psi.ndim, psi.ravel(order="F")
        self.check_chain(len(psi), count)
        values = [
            self.read_marginal(PureMarginal.of(vector, len(psi), np.isin(range(count), region)))
            for region in self.read_regions(count, tuple(range(count)))
        ]
        return np.array(values) if self.has_sites else values[0]

    def ignores_inner_gates(self, form: Form) -> bool:
        """Whether a gate within the region leaves the value alone."""
        return self.is_entanglement

    def felt_patches(self, scene: Scene, region: Sequence[int], depth: int) -> list[Patch]:
        geometry = scene.geometry
        if self.chain_state is not None:
            return [cones.whole(geometry, depth)]
        only_cuts = scene.noise is Noise.NONE and self.ignores_inner_gates(scene.form)
        gates = (cones.past_of_cuts if only_cuts else cones.past)(geometry, region, depth)
        patches = cones.separate(geometry, gates)
        if self.is_entanglement and not self.is_mixed():
            return patches
        idle = np.setdiff1d(np.array(region, dtype=int), geometry.supports[gates])
        return patches + [cones.lone_site(geometry, site) for site in idle.tolist()]


class RegionProbe(Probe):
    """A probe of one region, with one value a depth."""

    region: tuple[int, ...]

    def check_chain(self, q: int, num_sites: int) -> None:
        checks.within("region", max(self.region, default=0), num_sites)
        super().check_chain(q, num_sites)

    def read_regions(self, num_sites: int, sites: tuple[int, ...]) -> Sequence[Sequence[int]]:
        return [self.region]
