"""The container for results and checkpoints: a NumPy archive with a JSON header."""

from __future__ import annotations

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple, TypeAlias, TypeVar

import numpy as np

from qiskit_rpc.basics import checks

PathLike: TypeAlias = str | os.PathLike[str]
T = TypeVar("T")

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(KeyError, TypeError, ValueError),
)


class Format(NamedTuple):
    name: str
    version: int


def writable_path(name: str, path: PathLike) -> Path:
    """Check a destination, so that a long run does not fail at its end."""
    checks.instance(name, path, str | os.PathLike, "a file path")
    target = Path(path).expanduser()
    if target.is_dir() or os.fspath(path).endswith((os.sep, "/")):
        raise IsADirectoryError(f"{name}={str(path)!r} is a folder; name a file in it")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{name}={str(path)!r} is in no existing folder; create it first")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"{name}={str(path)!r} is in a read-only folder; choose another")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Write a file that is either complete or, whatever happens, left as it was."""
    target = writable_path("path", path)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike | IO[Any], text: str) -> None:
    """Write to a path, or to a file that is open for text or for bytes."""
    if not hasattr(path, "write"):
        with replacing(path) as file:
            file.write(text.encode())
        return
    try:
        # A text file may translate line ends itself.
        path.write(text.replace("\r\n", "\n"))
    except TypeError:
        path.write(text.encode())


def write(path: PathLike, kind: Format, record: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(value: Any, name: str) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name] = value
            return {"$array": name}
        if isinstance(value, dict):
            return {key: set_aside(item, f"{name}.{key}") for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [set_aside(item, f"{name}.{index}") for index, item in enumerate(value)]
        return value

    header = {"format": f"qiskit_rpc.{kind.name}", "version": kind.version}
    header |= {key: set_aside(value, key) for key, value in record.items()}
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read(path: PathLike, kind: Format, build: Callable[[dict[str, Any]], T]) -> T:
    checks.instance("path", path, str | os.PathLike, "a file path")
    with Path(path).expanduser().open("rb") as file:
        if file.read(6) == b"depth,":
            raise ValueError(
                f"{str(path)!r} is a CSV table, which is not read back; name the file that "
                "Result.save or 'qiskit-rpc run --output' wrote"
            )
    with Path(path).expanduser().open("rb") as file, _reporting_damage(path, kind):
        with zipfile.ZipFile(file) as members:
            # NumPy stops reading at an array's stated length, which can skip the checksum.
            if (member := members.testzip()) is not None:
                raise ValueError(f"bad checksum in {member}")
        file.seek(0)
        with np.load(file, allow_pickle=False) as arrays:
            record = json.loads(
                arrays["header"].tobytes(),
                object_hook=lambda item: arrays[item["$array"]] if "$array" in item else item,
            )
        found, version = record.pop("format"), int(record.pop("version"))
    if found != f"qiskit_rpc.{kind.name}":
        raise ValueError(f"{str(path)!r} holds a {found}, not a {kind.name}; name another file")
    if version > kind.version:
        raise ValueError(
            f"{str(path)!r} has format version {version}, and this release reads up to "
            f"{kind.version}; upgrade qiskit-rpc"
        )
    with _reporting_damage(path, kind):
        return build(record)


@contextmanager
def _reporting_damage(path: PathLike, kind: Format) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(
            f"{str(path)!r} is damaged or is not a qiskit_rpc {kind.name} ({error}); "
            "it was left untouched: restore it, or name another file"
        ) from error
