"""Run batches here or on an executor, and hand back their observations in order.

The caller adds them up one by one in that order, so neither the workers nor the sizes of the
batches can change a result.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.checks import Array
from qiskit_rpc.sampling.methods import require_room
from qiskit_rpc.sampling.task import Batch, Task

_BATCH_SECONDS = 0.25
_BATCH_BYTES = 2**25


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask Client (from the extra "
            f"qiskit-rpc[dask]), got {checks.brief(executor)}"
        )


def observations(task: Task, indices: range, executor: Any) -> Generator[Array, None, None]:
    batches = _Batches(task, indices)
    if executor is None:
        for span in batches:
            yield from batches.received(task.run(span, None))
        return
    if isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor):
        require_room(task.method, task.engine, min(_count_workers(executor), len(indices)))
    # Dask would hash the arguments to reuse results, which is wasted on calls that all differ.
    options = {"pure": False} if _is_dask(executor) else {}
    pending: deque[Any] = deque()
    # Workers that are threads each restore the limit that they found, so it is set here first.
    with threadpool_limits(1):
        try:
            for span in batches:
                pending.append(executor.submit(task.run, span, 1, **options))
                while len(pending) >= (slots := 3 * _count_workers(executor)):
                    yield from batches.received(pending.popleft().result())
                batches.largest = max(1, min(batches.largest, len(indices) // slots))
            while pending:
                yield from batches.received(pending.popleft().result())
        finally:
            for future in pending:
                future.cancel()


class _Batches:
    """Consecutive ranges, sized from the time that earlier ones took."""

    def __init__(self, task: Task, indices: range) -> None:
        self.remaining, self.size = indices, 1
        self.largest = max(1, min(256, _BATCH_BYTES // task.realization_bytes))

    def __iter__(self) -> Iterator[range]:
        while self.remaining:
            span, self.remaining = self.remaining[: self.size], self.remaining[self.size :]
            yield span

    def received(self, batch: Batch) -> list[Array]:
        fitting = _BATCH_SECONDS * len(batch.observations) / max(batch.seconds, 1e-6)
        self.size = max(1, min(int(fitting), 8 * self.size, self.largest))
        return batch.observations


def _is_dask(executor: Any) -> bool:
    return any(kind.__module__ == "distributed.client" for kind in type(executor).__mro__)


def _count_workers(executor: Any) -> int:
    """How many calls can run at once. A cluster may grow and shrink, so this is asked often."""
    if _is_dask(executor):
        return max(1, sum(executor.nthreads().values()))
    # Executors have no public size. These are the names in the standard library and in mpi4py.
    sizes = (getattr(executor, name, None) for name in ("_max_workers", "num_workers"))
    return next((size for size in sizes if isinstance(size, int) and size), os.cpu_count() or 1)
