"""Keep the transpiler from hanging in a forked process."""

import multiprocessing
import os

_IMPORTED_BY = os.getpid()


def allow_transpiling() -> None:
    """In a child process, tell Qiskit to use no threads, as it does in its own workers.

    A fork copies the transpiler's thread pool without its threads, and would wait for them forever.
    """
    if os.getpid() != _IMPORTED_BY or multiprocessing.parent_process() is not None:
        os.environ["QISKIT_IN_PARALLEL"] = "TRUE"
