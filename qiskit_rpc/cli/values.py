"""Read operators, states and lists of sites from the command line."""

from __future__ import annotations

import argparse
import re

import numpy as np

from qiskit_rpc import operators
from qiskit_rpc.model.checks import Array

OPERATOR_FORMS = "clock, shift, gell_mann:INDEX, random_hermitian:SEED, or a .npy file"


def integers(text: str) -> list[int]:
    found: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d+)(?:-(\d+)(?::([1-9]\d*))?)?\s*", part)
        if match is None or int(match[2] or match[1]) < int(match[1]):
            raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0,2,5-9 or 0-100:10")
        found += range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
    return found


def numbers(text: str) -> Array:
    if text.endswith(".npy"):
        return _load(text)
    try:
        return np.array([complex(part) for part in text.split(",")])
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list such as 0.6,0.8j, or a .npy file"
        ) from None


def operator(flag: str, text: str, q: int) -> Array:
    name, _, number = text.partition(":")
    if text in ("clock", "shift"):
        return np.asarray(getattr(operators, name)(q))
    if name in ("gell_mann", "random_hermitian") and number.isdigit():
        return np.asarray(getattr(operators, name)(q, int(number)))
    if not text.endswith(".npy"):
        raise ValueError(f"{flag} {text!r} is no operator; use {OPERATOR_FORMS}")
    try:
        return _load(text)
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"{flag}: {error}") from None


def _load(path: str) -> Array:
    try:
        return np.asarray(np.load(path, allow_pickle=False))
    except (OSError, ValueError, EOFError) as error:
        raise argparse.ArgumentTypeError(
            f"cannot read {path!r} ({error}); write it with numpy.save"
        ) from None
