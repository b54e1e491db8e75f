"""Load the kernels, and with them Numba, only when one is first called."""

from __future__ import annotations

from functools import cache
from types import ModuleType


@cache
def kernels() -> ModuleType:
    from qiskit_rpc.native import _kernels

    return _kernels
