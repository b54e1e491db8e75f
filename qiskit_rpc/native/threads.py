"""Threads for the kernels.

The kernels release the GIL and are run from plain Python threads. Unlike Numba's OpenMP pool,
that is safe after a fork and when the caller has threads of its own.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

#: Less work than this, in elementary steps, does not repay waking a thread.
_WORTH_A_THREAD = 200_000


def default_threads() -> int:
    """The usable cores, or the number that ``NUMBA_NUM_THREADS`` or ``OMP_NUM_THREADS`` gives."""
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(variable, "")).isdigit() and int(value):
            return int(value)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(
    kernel: Callable[[int, int], object], count: int, work: int, threads: int | None
) -> None:
    """Call ``kernel(start, stop)`` on slices that make up ``range(count)``."""
    parts = min(count, work // _WORTH_A_THREAD)
    if parts < 2 or (parts := min(parts, threads or default_threads())) < 2:
        kernel(0, count)
        return
    edges = [count * part // parts for part in range(parts + 1)]
    others = [_pool(os.getpid()).submit(kernel, *edges[i : i + 2]) for i in range(1, parts)]
    try:
        kernel(*edges[:2])
    finally:
        wait(others)
    for other in others:
        other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="qiskit_rpc")
