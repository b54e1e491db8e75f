"""Refuse work that would not fit in memory, before it starts."""

import math
from pathlib import Path

import psutil

#: Below this many bytes, asking the system costs more than the allocation.
_NEGLIGIBLE = 2**24


def available_memory() -> int:
    """Free bytes, within the limit of the container or batch job if there is one."""
    return min([int(psutil.virtual_memory().available), *_cgroup_limits()])


def _cgroup_limits() -> list[int]:
    try:
        group = Path(Path("/proc/self/cgroup").read_text().splitlines()[-1].split(":", 2)[2])
        files = [Path(f"/sys/fs/cgroup{level}/memory.max") for level in (group, *group.parents)]
        limits = [file.read_text().strip() for file in files if file.exists()]
    except (OSError, IndexError):
        return []
    return [int(limit) for limit in limits if limit.isdigit()]


def fits(needed: int) -> bool:
    return needed < _NEGLIGIBLE or needed <= available_memory()


def require_memory(needed: int, work: str, remedy: str) -> None:
    if not fits(needed):
        raise MemoryError(
            f"{work} needs {format_bytes(needed)} of memory, but "
            f"{format_bytes(available_memory())} is available; {remedy}"
        )


def format_bytes(count: int) -> str:
    for power, unit in enumerate(("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")):
        if count < 1000 * 1024**power:
            return f"{count / 1024**power:.3g} {unit}"
    return f"about 1e{round(math.log10(count)) - 9} GB"
