"""Timing and reporting for the benchmarks."""

import platform
import time
from collections.abc import Callable
from typing import Any

from qiskit_rpc.basics.version import installed_versions
from qiskit_rpc.native.threads import default_threads

THREADS = default_threads()


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best time in seconds, and the last value."""
    best, value = float("inf"), None
    for _ in range(repeats):
        del value
        started = time.perf_counter()
        value = work()
        best = min(best, time.perf_counter() - started)
    return best, value


def table(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def verdict(target: str, met: bool) -> str:
    return target if met else f"{target} (MISSED)"


def describe_machine() -> None:
    versions = ", ".join(f"{name} {version}" for name, version in installed_versions().items())
    print(
        f"{platform.machine()}, {THREADS} threads, Python {platform.python_version()}, {versions}"
    )
