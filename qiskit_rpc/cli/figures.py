"""Draw a result that 'qiskit-rpc run --output' or Result.save wrote.

example:
  qiskit-rpc plot otoc.npz --reference otoc-exact.npz --output otoc.pdf
"""

from __future__ import annotations

import argparse
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_rpc import Result, plot
from qiskit_rpc.cli import files, values
from qiskit_rpc.cli.console import say
from qiskit_rpc.plotting import KINDS
from qiskit_rpc.results import archive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY = "draw a saved result"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a saved result")
    parser.add_argument("--reference", metavar="FILE", help="a saved exact result to draw with it")
    parser.add_argument(
        "--kind",
        **values.one_of(KINDS),
        default="auto",
        help="the kind of figure (default: the one that suits the probe)",
    )
    for flag in ("--depths", "--sites"):
        parser.add_argument(flag, metavar="LIST", type=values.integers, help="draw only these")
    parser.add_argument(
        "-o", "--output", metavar="IMAGE", help="where to save it (default: FILE with .png)"
    )


def execute(options: argparse.Namespace) -> int:
    result = Result.load(options.file)
    reference = None if options.reference is None else Result.load(options.reference)
    inputs = {
        Path(path).expanduser().resolve() for path in (options.file, options.reference) if path
    }
    is_named_as_image = files.ending(options.file).lower() == ".png"
    default = files.renamed(options.file, "-figure" * is_named_as_image, ".png")
    output = files.image_path("--output", options.output or default)
    if output.resolve() in inputs:
        raise ValueError(f"--output {output} holds the result to draw; name another file")
    draw(result, reference, output, kind=options.kind, depths=options.depths, sites=options.sites)
    return 0


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no screen."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def draw(result: Result, reference: Result | None, path: Path, **how: Any) -> None:
    save(plot(result, reference=reference, ax=new_figure(6.4, 4.2).subplots(), **how), path)


def save(figure: Figure, path: Path) -> None:
    if path.exists() and zipfile.is_zipfile(path):
        files.set_aside(path)
    with archive.replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
    say(f"saved {path}")
