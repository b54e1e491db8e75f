"""Print in a way that can never cost a run its files."""

import os
import sys
from contextlib import suppress
from typing import TextIO


def say(text: object = "", stream: TextIO | None = None) -> None:
    """Print a line, whatever the console can show and even if its reader has gone."""
    stream = stream or sys.stdout
    line, encoding = str(text), getattr(stream, "encoding", None) or "utf-8"
    try:
        line.encode(encoding)
    except UnicodeEncodeError:
        line = line.replace("×", "x").encode(encoding, "replace").decode(encoding)
    try:
        print(line, file=stream, flush=True)
    except BrokenPipeError:
        # Python flushes the stream again as it exits.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def tell(kind: str, message: object) -> None:
    """One line of an error, a warning or a note."""
    say(f"qiskit-rpc: {kind}: {' '.join(str(message).split())}", sys.stderr)
