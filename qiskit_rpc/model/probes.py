"""What is measured. A probe knows nothing of the method that computes it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from qiskit_rpc.model import checks
from qiskit_rpc.model.checks import Array, MatrixLike
from qiskit_rpc.model.haar import haar_vectors
from qiskit_rpc.model.linalg import clean_sum, mean_trace, traceless, weight


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Probe(ABC):
    """A quantity that is defined for one circuit."""

    #: Whether the probe is defined for permutation circuits only.
    _classical: ClassVar[bool] = False

    @abstractmethod
    def _check(self, q: int, num_sites: int) -> None:
        """Raise if the probe does not fit the chain."""

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild the probe."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Probe) or type(other) is not type(self):
            return False
        return _same(tuple(self._arguments().values()), tuple(other._arguments().values()))

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        given = {name: value for name, value in self._arguments().items() if value is not None}
        shown = ", ".join(f"{name}={checks.summary(value)}" for name, value in given.items())
        return f"{type(self).__name__}({shown})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class SiteProbe(Probe):
    """The spreading of something that starts on one site: a value for each depth and site."""

    origin: int

    def _check(self, q: int, num_sites: int) -> None:
        checks.within("origin", self.origin, num_sites)

    @abstractmethod
    def _unscrambled(self) -> tuple[complex, complex]:
        """The values on the origin and elsewhere while no gate links the two."""

    @abstractmethod
    def _bound(self) -> float:
        """No circuit takes the value further than this from its value outside the light cone."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class OperatorProbe(SiteProbe):
    """A probe of ``b`` on the origin at the start, and ``a`` on each site at the end."""

    a: Array
    b: Array

    def __init__(self, a: MatrixLike, b: MatrixLike, origin: int) -> None:
        self._set(a=checks.operator("a", a), origin=checks.integer("origin", origin, 0))
        self._set(b=checks.operator("b", b))
        if self.a.shape != self.b.shape:
            raise ValueError(
                f"a has shape {self.a.shape} and b has shape {self.b.shape}; make both q × q"
            )

    def _check(self, q: int, num_sites: int) -> None:
        super()._check(q, num_sites)
        checks.operator("a (and b)", self.a, q)

    def _overlaps(self) -> tuple[complex, complex]:
        together = clean_sum(self.a * self.b.T) / len(self.a)
        return together, mean_trace(self.a) * mean_trace(self.b)

    def _traceless_weight(self) -> float:
        return weight(traceless(self.a)) * weight(traceless(self.b))


class Correlation(OperatorProbe):
    """The two-point function ``tr[a_j(t) b] / q^n``, where ``a_j(t) = U† a_j U``.

    Its values are complex.

    Args:
        a: Any ``q × q`` matrix. It acts on each site ``j`` in turn, at the end.
        b: Any ``q × q`` matrix. It acts on ``origin``, at the start.
        origin: A site.
    """

    def _unscrambled(self) -> tuple[complex, complex]:
        return self._overlaps()

    def _bound(self) -> float:
        return float(np.sqrt(self._traceless_weight()))


class CorrelationSquared(OperatorProbe):
    """The squared modulus of :class:`Correlation`, taken before any average over circuits."""

    def _unscrambled(self) -> tuple[float, float]:
        together, apart = self._overlaps()
        return abs(together) ** 2, abs(apart) ** 2

    def _bound(self) -> float:
        connected = self._traceless_weight()
        return float(connected + 2 * abs(self._overlaps()[1]) * np.sqrt(connected))


class OTOC(OperatorProbe):
    """The out-of-time-ordered correlator ``tr[M M†] / (2 q^n)``, with ``M = [a_j(t), b]``.

    The arguments are those of :class:`Correlation`.
    """

    def _unscrambled(self) -> tuple[float, float]:
        return weight(self.a @ self.b - self.b @ self.a) / 2, 0.0

    def _bound(self) -> float:
        a, b = traceless(self.a), traceless(self.b)
        return 2 * weight(a) * float(np.linalg.norm(b, 2)) ** 2


class Decorrelator(SiteProbe):
    """The chance that two classical copies differ on a site.

    They start in the same uniformly random configuration, but for one copy being shifted by 1
    on ``origin``. It needs permutation gates.

    Args:
        origin: A site.
    """

    _classical = True

    def __init__(self, origin: int) -> None:
        self._set(origin=checks.integer("origin", origin, 0))

    def _unscrambled(self) -> tuple[float, float]:
        return 1.0, 0.0

    def _bound(self) -> float:
        return 1.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RegionProbe(Probe):
    """What a region shares with the rest of the chain: a value for each depth."""

    region: tuple[int, ...]

    def _check(self, q: int, num_sites: int) -> None:
        checks.within("region", max(self.region, default=0), num_sites)

    def _complement(self, num_sites: int) -> tuple[int, ...]:
        return tuple(sorted(set(range(num_sites)) - set(self.region)))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Purity(RegionProbe):
    """The purity ``tr ρ²`` of a region, starting from a product state.

    With neither ``state`` nor ``site_states``, each realization starts from fresh Haar-random
    states on all sites.

    Args:
        region: Any iterable of sites.
        state: The vector or density matrix that every site starts in.
        site_states: One vector or density matrix for each site.
    """

    state: Array | None
    site_states: tuple[Array, ...] | None

    def __init__(
        self,
        region: Iterable[int],
        state: MatrixLike | None = None,
        *,
        site_states: Iterable[MatrixLike] | None = None,
    ) -> None:
        if state is not None and site_states is not None:
            raise ValueError("state and site_states were both given; pass only one of them")
        self._set(region=checks.indices("region", region), state=None, site_states=None)
        if state is not None:
            self._set(state=checks.site_state("state", state))
        if site_states is not None:
            checks.instance("site_states", site_states, Iterable, "a list of one state a site")
            read = (checks.site_state(f"site_states[{j}]", s) for j, s in enumerate(site_states))
            self._set(site_states=tuple(read))

    def _check(self, q: int, num_sites: int) -> None:
        super()._check(q, num_sites)
        if self.site_states is not None and len(self.site_states) != num_sites:
            raise ValueError(
                f"site_states has {len(self.site_states)} states; "
                f"give one for each of the {num_sites} sites"
            )
        for site, state in enumerate(self._given_states(1) or ()):
            if len(state) != q:
                name = "state" if self.site_states is None else f"site_states[{site}]"
                raise ValueError(
                    f"{name} has shape {state.shape}; pass the state of one site with q={q}"
                )

    def _given_states(self, num_sites: int) -> tuple[Array, ...] | None:
        return self.site_states if self.state is None else (self.state,) * num_sites

    def _is_mixed(self) -> bool:
        return any(state.ndim == 2 for state in self._given_states(1) or ())

    def _initial_states(self, q: int, num_sites: int, rng: np.random.Generator) -> list[Array]:
        return list(self._given_states(num_sites) or haar_vectors(rng, num_sites, q))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MutualInformation(RegionProbe):
    """The classical Rényi-2 mutual information ``-log(P_A P_B / P_AB)``, with ``P = Σ p²``.

    Over an ensemble it is annealed: each ``P`` is averaged before the natural logarithm is
    taken. It needs permutation gates.

    Args:
        region: Any iterable of sites, ``A``. The rest of the chain is ``B``.
        distribution: The ``q`` probabilities from which each site is drawn at the start.
    """

    _classical = True
    distribution: Array

    def __init__(self, region: Iterable[int], distribution: MatrixLike) -> None:
        self._set(region=checks.indices("region", region))
        self._set(distribution=checks.distribution("distribution", distribution))

    def _check(self, q: int, num_sites: int) -> None:
        super()._check(q, num_sites)
        checks.distribution("distribution", self.distribution, q)

    def _site_purity(self) -> float:
        return float(self.distribution @ self.distribution)


PROBES: dict[str, type[Probe]] = {
    kind.__name__: kind
    for kind in (Correlation, CorrelationSquared, OTOC, Decorrelator, Purity, MutualInformation)
}


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(np.array_equal(first, second))
