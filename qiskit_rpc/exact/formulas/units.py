"""Arguments and values of the formulas. A site and a layer each count one half."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.memory import require_memory


def real(name: str, value: ArrayLike) -> Array:
    array = checks.finite_array(name, value)
    if array.imag.any():
        raise ValueError(f"{name}={checks.brief(value)} must be real")
    return np.asarray(array.real)


def time(t: ArrayLike) -> Array:
    times = real("t", t)
    if (times < 0).any():
        raise ValueError(f"t={checks.brief(t)} must not be negative; it is depth / 2")
    return times


def sites(x: ArrayLike) -> Array:
    return _doubled("x", real("x", x), "(site - origin) / 2")


def layers(t: ArrayLike) -> Array:
    return _doubled("t", time(t), "depth / 2")


def broadcast(x: Array, t: Array) -> tuple[Array, Array]:
    try:
        x, t = np.broadcast_arrays(x, t)
    except ValueError:
        raise ValueError(
            f"x of shape {x.shape} and t of shape {t.shape} do not broadcast; "
            "for a table, pass t[:, None]"
        ) from None
    require_memory(150 * x.size, f"a table of shape {x.shape}", "pass fewer x or t at once")
    return x, t


def scalar_or_array(values: Any) -> Any:
    return np.asarray(values)[()]


def _doubled(name: str, values: Array, meaning: str) -> Array:
    doubled = np.asarray(np.rint(2 * values))
    if (np.abs(doubled - 2 * values) > 1e-9).any():
        raise ValueError(f"{name}={checks.brief(values)} must be a multiple of 1/2: {meaning}")
    if (np.abs(doubled) > 2**53).any():
        raise ValueError(f"{name}={checks.brief(values)} is too large; use exact.asymptotic")
    return doubled.astype(np.int64)
