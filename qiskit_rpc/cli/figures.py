"""Draw a result that 'qiskit-rpc run --output' or Result.save wrote.

example:
  qiskit-rpc plot otoc.npz --reference otoc-exact.npz --output otoc.pdf
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from qiskit_rpc import Result, plot
from qiskit_rpc.model import archive, checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY = "draw a saved result"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a saved result")
    parser.add_argument("--reference", metavar="FILE", help="a saved exact result to draw with it")
    parser.add_argument(
        "--kind",
        choices=("auto", "heatmap", "curves"),
        default="auto",
        help="the kind of figure (default: the one that suits the probe)",
    )
    parser.add_argument(
        "-o", "--output", metavar="IMAGE", help="where to save it (default: FILE with .png)"
    )


def execute(options: argparse.Namespace) -> int:
    result = Result.load(options.file)
    reference = None if options.reference is None else Result.load(options.reference)
    output = image_path("--output", options.output or options.file.with_suffix(".png"))
    draw(result, reference, output, options.kind)
    return 0


def image_path(name: str, path: archive.PathLike) -> Path:
    from matplotlib.backend_bases import FigureCanvasBase

    target = archive.writable_path(name, path)
    endings = [f".{ending}" for ending in FigureCanvasBase.get_supported_filetypes()]
    checks.choice(f"the ending of {name}", target.suffix.lower(), endings)
    return target


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no screen."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def draw(result: Result, reference: Result | None, path: Path, kind: str = "auto") -> None:
    save(plot(result, reference=reference, ax=new_figure(6.4, 4.2).subplots(), kind=kind), path)


def save(figure: Figure, path: Path) -> None:
    with archive.replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
    print(f"saved {path}")
