"""Average a probe over an ensemble: by sampling (--realizations), exactly (--exact), or both.

examples:
  qiskit-rpc run otoc --q 3 --num-sites 12 --depth 8 --realizations 500 --exact
  qiskit-rpc run purity --q 3 --num-sites 100 --depth 20 --exact --output purity.npz
  qiskit-rpc run decorrelator --q 3 --num-sites 1000 --depth 500 --realizations 200 \\
      --seed 1 --workers 2 --checkpoint damage.ckpt --output damage.npz
"""

from __future__ import annotations

import argparse
import importlib
import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import qiskit_rpc as rpc
from qiskit_rpc import probes
from qiskit_rpc.basics import checks
from qiskit_rpc.cli import figures, files, values
from qiskit_rpc.cli.console import say
from qiskit_rpc.model.ensembles import ENSEMBLES
from qiskit_rpc.model.geometry import BOUNDARIES
from qiskit_rpc.results import archive
from qiskit_rpc.sampling.methods import METHODS

SUMMARY = "average a probe by sampling, exactly, or both"

_OPERATOR_FLAGS = ("a", "b", "origin")
#: Each probe, and the flags that describe it.
_PROBES: dict[str, tuple[type[probes.Probe], tuple[str, ...]]] = {
    "correlation": (rpc.Correlation, _OPERATOR_FLAGS),
    "correlation-squared": (rpc.CorrelationSquared, _OPERATOR_FLAGS),
    "otoc": (rpc.OTOC, _OPERATOR_FLAGS),
    "decorrelator": (rpc.Decorrelator, ("origin",)),
    "purity": (rpc.Purity, ("region", "state")),
    "mutual-information": (rpc.MutualInformation, ("region", "distribution")),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("probe", metavar="PROBE", **values.one_of(_PROBES), help=", ".join(_PROBES))
    add = parser.add_argument_group("ensemble").add_argument
    add(
        "--ensemble", **values.one_of(ENSEMBLES), default="permutation", help="default: permutation"
    )
    add("-q", "--q", type=values.integer, required=True, help="the number of states of a site")
    add(
        "-n",
        "--num-sites",
        metavar="N",
        type=values.integer,
        required=True,
        help="the length of the chain",
    )
    add("-d", "--depth", type=values.integer, required=True, help="the number of layers")
    add("--boundary", **values.one_of(BOUNDARIES), default="open", help="default: open")

    add = parser.add_argument_group(
        "probe", "A LIST is like 0,2,5-9 or 0-100:10, ends included."
    ).add_argument
    add("--a", metavar="OPERATOR", help=f"{values.OPERATOR_FORMS} (default: clock)")
    add("--b", metavar="OPERATOR", help="the operator on the origin (default: shift)")
    add("--origin", metavar="SITE", type=values.integer, help="default: an even site in the middle")
    add("--region", metavar="LIST", type=values.integers, help="default: the left half")
    add("--state", type=values.state, help="amplitudes, like 0.6,0.8 (default: Haar-random)")
    add("--distribution", metavar="P", type=values.distribution, help="probabilities, like 0.9,0.1")
    add("--depths", metavar="LIST", type=values.integers, help="the rows to compute (default: all)")
    add("--sites", metavar="LIST", type=values.integers, help="the columns (default: all)")

    add = parser.add_argument_group("sampling").add_argument
    add("-r", "--realizations", metavar="N", type=values.integer, help="sample this many circuits")
    add("--method", **values.one_of(("auto", *METHODS)), default="auto", help="default: auto")
    add("--seed", type=values.integer, help="default: a fresh one, which the result records")
    add(
        "--samples",
        metavar="N",
        type=values.integer,
        help="trajectories or random vectors for each circuit",
    )
    add("--workers", metavar="N", type=values.integer, help="worker processes (default: none)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on, in place of --workers")
    add("--checkpoint", metavar="FILE", help="keep the sums here, so that the same command resumes")

    add = parser.add_argument_group("exact average").add_argument
    add("--exact", action="store_true", help="compute it, and compare it with the sample if any")
    add("--rtol", type=values.real, default=1e-4, help="the relative error allowed (default: 1e-4)")

    add = parser.add_argument_group(
        "output", "With a sample and an exact average, the latter goes to NAME-exact.EXT."
    ).add_argument
    add("-o", "--output", metavar="FILE", help="save the result, for Result.load or plot")
    add("--csv", metavar="FILE", help="save it as a table")
    add("--figure", metavar="IMAGE", help="save a figure")


def execute(options: argparse.Namespace) -> int:
    if options.realizations is None and not options.exact:
        raise ValueError("nothing to compute; pass --realizations N, --exact, or both")
    ensemble = ENSEMBLES[options.ensemble](
        options.q, options.num_sites, options.depth, options.boundary
    )
    probe, points = _probe(options), {"depths": options.depths, "sites": options.sites}
    paths = _paths(options)
    if options.realizations is not None:
        checks.integer("--realizations", options.realizations, 2)
    # The exact average goes first: it is the quicker to fail.
    exact = sampled = None
    if options.exact:
        exact = rpc.exact.average(ensemble, probe, rtol=options.rtol, **points)
        _store(exact, paths, "" if options.realizations is None else "-exact")
    if options.realizations is not None:
        passed = ("realizations", "method", "seed", "samples", "checkpoint")
        with _executor(options.workers, options.scheduler) as executor:
            given = {name: getattr(options, name) for name in passed}
            sampled = rpc.estimate(ensemble, probe, executor=executor, **given, **points)
        _store(sampled, paths, "")
    main, reference = (sampled, exact) if sampled is not None else (exact, None)
    assert main is not None
    if "figure" in paths:
        figures.draw(main, reference, paths["figure"])
    say(main)
    if reference is None:
        return 0
    say(comparison := rpc.compare(main, reference))
    return int(not comparison.agrees)


def _probe(options: argparse.Namespace) -> probes.Probe:
    kind, flags = _PROBES[options.probe]
    every = {flag for _, some in _PROBES.values() for flag in some}
    given = {flag: getattr(options, flag) for flag in every if getattr(options, flag) is not None}
    if stray := sorted(given.keys() - set(flags)):
        raise ValueError(
            f"--{stray[0]} does not apply to {options.probe}; use --{', --'.join(flags)}"
        )
    if "distribution" in flags and "distribution" not in given:
        raise ValueError(f"{options.probe} needs --distribution: q probabilities, like 0.9,0.1")
    defaults = {"a": "clock", "b": "shift", "origin": options.num_sites // 4 * 2}
    arguments: dict[str, Any] = defaults | {"region": range(options.num_sites // 2)} | given
    for flag in {"a", "b"} & set(flags):
        arguments[flag] = values.operator(f"--{flag}", arguments[flag], options.q)
    return kind(**{flag: arguments.get(flag) for flag in flags})


def _paths(options: argparse.Namespace) -> dict[str, Path]:
    readers = {"output": files.result_path, "csv": files.result_path, "figure": files.image_path}
    paths = {
        flag: read(f"--{flag}", getattr(options, flag))
        for flag, read in (readers | {"checkpoint": archive.writable_path}).items()
        if getattr(options, flag)
    }
    written = list(paths.values())
    if options.exact and options.realizations is not None:
        written += [
            files.renamed(paths[flag], "-exact") for flag in paths.keys() & {"output", "csv"}
        ]
    if len({path.resolve() for path in written}) < len(written):
        raise ValueError(f"two of --{', --'.join(paths)} name the same file; give each its own")
    return paths


def _store(result: rpc.Result, paths: dict[str, Path], tag: str) -> None:
    for flag, write in (("output", files.save_result), ("csv", files.save_table)):
        if flag in paths:
            write(result, files.renamed(paths[flag], tag))


def _executor(workers: int | None, scheduler: str | None) -> AbstractContextManager[Any]:
    if scheduler is not None:
        if workers is not None:
            raise ValueError("--workers and --scheduler were both given; pass only one of them")
        try:
            distributed = importlib.import_module("distributed")
        except ImportError:
            raise RuntimeError(
                "--scheduler needs Dask; install the extra qiskit-rpc[dask]"
            ) from None
        client: AbstractContextManager[Any] = distributed.Client(scheduler)
        return client
    if workers is None:
        return nullcontext()
    # Workers are spawned, since a fork after OpenMP has started can hang. Ctrl-C is ours to handle.
    return ProcessPoolExecutor(
        checks.integer("--workers", workers, 1),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
