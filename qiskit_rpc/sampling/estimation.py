"""The value of a probe on one circuit, and its average over many."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import numpy as np
from qiskit_aer.noise import NoiseModel

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.progress import progress_bar
from qiskit_rpc.basics.seeds import Seed, recorded_seed, root_seed
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.ensembles import Ensemble, check_ensemble
from qiskit_rpc.probes import Probe
from qiskit_rpc.problems.engine import Settings
from qiskit_rpc.problems.problem import pose
from qiskit_rpc.results.archive import PathLike
from qiskit_rpc.results.moments import Moments
from qiskit_rpc.results.result import Result, result_of
from qiskit_rpc.results.statistics import summarise
from qiskit_rpc.sampling import methods, workers
from qiskit_rpc.sampling.checkpoint import Checkpoint
from qiskit_rpc.sampling.task import Task


def evaluate(
    circuit: Brickwork,
    probe: Probe,
    *,
    method: str = "auto",
    seed: Seed = None,
    depths: Iterable[int] | None = None,
    sites: Iterable[int] | None = None,
    samples: int | None = None,
    repeats: int = 16,
    noise_model: NoiseModel | None = None,
    aer_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """The value of a probe on one circuit.

    Where the method is exact, ``.error`` is zero. Where it samples a trace, the value is the
    mean of ``repeats`` independent estimates, with its standard error. A :class:`Purity` with no
    given state starts from one Haar-random product state, drawn from ``seed``.

    The other arguments are those of :func:`estimate`.
    """
    checks.instance("circuit", circuit, Brickwork, "a Brickwork (for an ensemble, use estimate)")
    problem = pose(circuit, probe, depths, sites)
    settings = _settings(samples, checks.integer("repeats", repeats, 2), noise_model, aer_options)
    task = Task(*methods.choose(problem, method, settings), root_seed(seed))
    count = 1 if task.engine.is_exact else settings.repeats
    values, error, extremes = summarise(probe, _accumulate(task, count, None, None, progress))
    return result_of(
        problem,
        values,
        np.zeros_like(error) if task.engine.is_exact else error,
        extremes=extremes,
        method=task.method,
        seed=recorded_seed(task.seed),
        realizations=1,
        options=task.options() | ({} if task.engine.is_exact else {"repeats": count}),
    )


def estimate(
    ensemble: Ensemble,
    probe: Probe,
    *,
    realizations: int,
    method: str = "auto",
    seed: Seed = None,
    depths: Iterable[int] | None = None,
    sites: Iterable[int] | None = None,
    samples: int | None = None,
    noise_model: NoiseModel | None = None,
    aer_options: Mapping[str, Any] | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Result:
    """The average of a probe over sampled circuits, with its standard error.

    Args:
        ensemble: A :class:`PermutationBrickwork` or :class:`HaarBrickwork`.
        probe: What to measure.
        realizations: The number of circuits. With only one, the error is NaN.
        method: ``"native"``, ``"aer_stabilizer"``, ``"aer_statevector"``,
            ``"aer_density_matrix"``, or ``"auto"`` for the first of these that fits.
        seed: An int, a ``SeedSequence``, a ``Generator`` or ``None``. Circuit ``i`` is
            ``ensemble.sample(seed, realization=i)``, whatever the other arguments.
        depths: The rows to compute; all by default.
        sites: The columns to compute; all by default.
        samples: Random vectors or trajectories for each circuit, where a trace is sampled. Any
            number is unbiased, and the error includes their noise.
        noise_model: An Aer ``NoiseModel``, for ``"aer_density_matrix"``.
        aer_options: Options of ``AerSimulator``, such as ``precision``, ``device`` or
            ``max_parallel_threads``.
        executor: A ``concurrent.futures.Executor`` or a Dask ``Client``. Each call on it uses
            one thread.
        checkpoint: A file that keeps the sums as the run goes. The same call resumes from it, and
            more ``realizations`` extend it. With ``seed=None``, its own seed is used.
        progress: Whether to show a bar. By default a run that lasts over a second shows one, on
            a terminal or in a notebook.
    """
    check_ensemble(ensemble)
    problem = pose(ensemble, probe, depths, sites)
    realizations = checks.integer("realizations", realizations, 1)
    workers.check_executor(executor)
    settings = _settings(samples, 1, noise_model, aer_options)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    if seed is None and store is not None:
        seed = store.seed
    task = Task(*methods.choose(problem, method, settings), root_seed(seed))
    moments = _accumulate(task, realizations, executor, store, progress)
    values, error, extremes = summarise(probe, moments)
    return result_of(
        problem,
        values,
        error,
        extremes=extremes,
        method=task.method,
        seed=recorded_seed(task.seed),
        realizations=realizations,
        options=task.options(),
    )


def _settings(
    samples: int | None, repeats: int, noise_model: Any, aer_options: Mapping[str, Any] | None
) -> Settings:
    checks.instance("aer_options", aer_options, Mapping | None, "a dictionary of Aer's options")
    options = dict(aer_options or {})
    checks.choice("Aer's precision", options.get("precision", "double"), ("double", "single"))
    if noise_model is None:
        noise_model = options.pop("noise_model", None)
    checks.instance("noise_model", noise_model, NoiseModel | None, "an Aer NoiseModel")
    if noise_model is not None and noise_model.is_ideal():
        noise_model = None
    samples = None if samples is None else checks.integer("samples", samples, 1)
    return Settings(samples, repeats, noise_model, options)


def _accumulate(
    task: Task, count: int, executor: Any, store: Checkpoint | None, progress: bool | None
) -> Moments:
    moments = None if store is None else store.resume(task, count)
    done = 0 if moments is None else moments.count
    stream = workers.observations(task, range(done, count), executor)
    try:
        with closing(stream), progress_bar(progress, count, "circuit", done) as bar:
            for observation in stream:
                single = Moments.of(observation)
                moments = single if moments is None else moments.merge(single)
                bar.update()
                if store is not None:
                    store.save_if_due(moments)
    finally:
        if store is not None and moments is not None:
            store.save(moments)
    assert moments is not None
    return moments
