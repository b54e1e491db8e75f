"""Merge runs that differ only in --seed, --first and --realizations.

example, for a Slurm array of 10 jobs:
  qiskit-rpc run otoc -q 3 -n 40 -d 16 --seed 1 --realizations 1000 \\
      --first $((1000 * SLURM_ARRAY_TASK_ID)) --output part$SLURM_ARRAY_TASK_ID.npz
  qiskit-rpc merge part*.npz --output otoc.npz
"""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from qiskit_rpc import Result, merge
from qiskit_rpc.cli import files
from qiskit_rpc.cli.console import say

SUMMARY = "merge saved runs of one task"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", metavar="FILE", nargs="+", type=Path, help="saved results")
    parser.add_argument("-o", "--output", metavar="FILE", help="save the merged result")
    parser.add_argument("--csv", metavar="FILE", help="save it as a table")


def execute(options: argparse.Namespace) -> int:
    paths = files.destinations(options, ("output", "csv"))
    parts = [Result.load(path) for path in options.parts]
    try:
        merged = merge(parts)
    except ValueError as error:
        named = re.sub(r"results\[(\d+)\]", lambda m: str(options.parts[int(m[1])]), str(error))
        raise ValueError(named) from None
    files.store(merged, paths)
    say(merged)
    return 0
