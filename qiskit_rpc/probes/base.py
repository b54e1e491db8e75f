"""What every probe states of itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from qiskit_rpc.basics import checks
from qiskit_rpc.probes.statistics import Mean, Statistic

PROBES: dict[str, type[Probe]] = {}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Probe(ABC):
    """A quantity that is defined for one circuit."""

    #: Whether the probe is defined for permutation circuits only.
    is_classical: ClassVar[bool] = False
    #: The name on an axis, and whether the values decay so as to need a log scale.
    label: ClassVar[str]
    decays: ClassVar[bool] = False
    ensemble_statistic: ClassVar[Statistic] = Mean()

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("qiskit_rpc.") and "label" in vars(cls):
            PROBES[cls.__name__] = cls

    def rounding_scale(self) -> float:
        """The size of the terms that cancel in a value, which sets its rounding error."""
        return 0.0

    @abstractmethod
    def check_chain(self, q: int, num_sites: int) -> None:
        """Raise if the probe does not fit the chain."""

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def saved_arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild the probe."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Probe) or type(other) is not type(self):
            return False
        return _same(
            tuple(self.saved_arguments().values()), tuple(other.saved_arguments().values())
        )

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        given = {name: value for name, value in self.saved_arguments().items() if value is not None}
        shown = ", ".join(f"{name}={checks.summary(value)}" for name, value in given.items())
        return f"{type(self).__name__}({shown})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RegionProbe(Probe):
    """What a region shares with the rest of the chain: a value for each depth."""

    region: tuple[int, ...]

    def check_chain(self, q: int, num_sites: int) -> None:
        checks.within("region", max(self.region, default=0), num_sites)

    def complement(self, num_sites: int) -> tuple[int, ...]:
        return tuple(sorted(set(range(num_sites)) - set(self.region)))


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(np.array_equal(first, second))
