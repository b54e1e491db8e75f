"""The ``qiskit-rpc`` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from qiskit_rpc import __version__
from qiskit_rpc.cli import figures, run, validate

_EXIT_STATUS = "Exit status: 0 on success, 1 if sampled and exact values disagree, 2 on an error."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"qiskit-rpc: error: {message} (see '{self.prog} --help')\n")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _Parser(
        prog="qiskit-rpc",
        description="Sample random permutation and Haar circuits, and average them exactly.",
        epilog=_EXIT_STATUS,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in (("validate", validate), ("run", run), ("plot", figures)):
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.__doc__,
            epilog=_EXIT_STATUS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    options = parser.parse_args(arguments)
    try:
        return int(options.execute(options))
    except (ValueError, TypeError, MemoryError, OSError, RuntimeError) as error:
        print("qiskit-rpc: error:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resumable = getattr(options, "checkpoint", None)
        print(
            "qiskit-rpc: interrupted" + "; the same command resumes" * bool(resumable),
            file=sys.stderr,
        )
        return 130
