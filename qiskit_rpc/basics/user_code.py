"""Describe a user's function or object, and hash what decides its behaviour.

The hash covers code, attributes, defaults, closures and the globals that the code names, and goes
on into whatever those hold. It stops at installed packages, which count by name.
"""

from __future__ import annotations

import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cached_property, partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_LIBRARY_FOLDERS = tuple(sysconfig.get_paths()[key] for key in ("stdlib", "purelib", "platlib"))
#: Attributes of a class that Python keeps for itself, or sets as it pickles.
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__firstlineno__", "__annotations__", "__dataclass_fields__", "__qualname__"}


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("qiskit_rpc.")


def name_of(thing: Any) -> str:
    while isinstance(thing, partial):
        thing = thing.func
    return str(getattr(thing, "__name__", type(thing).__name__))


def digest(*things: Any) -> str:
    hashed, seen = hashlib.sha256(), {}  # type: ignore[var-annotated]
    for thing in things:
        for part in _parts(thing, seen, is_root=True):
            hashed.update(repr(part).encode())
    return hashed.hexdigest()


def _parts(value: Any, seen: dict[int, Any], is_root: bool = False) -> Iterator[Any]:
    if isinstance(value, Number | str | bytes | range | slice | PurePath | Enum | np.bool_ | None):
        yield value.item() if isinstance(value, np.generic) else value
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, set | frozenset):
        yield sorted(digest(item) for item in value)
    elif id(value) not in seen:
        seen[id(value)] = value
        yield type(value).__name__
        for item in _contents(value, is_root):
            yield from _parts(item, seen)
        # Only cycles are cut, so that it does not matter which equal parts are one object.
        if isinstance(value, tuple | list | dict):
            del seen[id(value)]


def _contents(value: Any, is_root: bool) -> list[Any]:
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod | property | cached_property):
        return [getattr(value, name, None) for name in ("__func__", "fget", "func")]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, FunctionType | type) and not is_root and _is_installed(value.__module__):
        return [value.__name__]
    if isinstance(value, FunctionType):
        return _function_contents(value)
    if isinstance(value, type):
        members = sorted(item for item in vars(value).items() if item[0] not in _BOOKKEEPING)
        return [members, value.__bases__]
    if callable(value) and hasattr(value, "__name__"):  # A built-in, or a wrapped function.
        return [value.__name__, getattr(value, "py_func", getattr(value, "__wrapped__", None))]
    if not _is_installed(type(value).__module__) or is_ours(type(value)):
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        state = value.__getstate__() if is_ours(type(value)) else getattr(value, "__dict__", {})
        return [type(value), slots, state]
    if hasattr(value, "__array__"):
        return [np.asarray(value)]
    return [vars(value)] if type(value).__name__ in ("SimpleNamespace", "Namespace") else []


def _function_contents(function: FunctionType) -> list[Any]:
    names = sorted(_names(function.__code__))
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [each for each in named if isinstance(each, ModuleType)]:
        if not _is_installed(module.__name__):
            named += [vars(module)[name] for name in names if name in vars(module)]
    cells = [cell.cell_contents for cell in function.__closure__ or () if "empty" not in repr(cell)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, named]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_installed(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top == "qiskit_rpc" or top in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    return top != "__main__" and (file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file)
