"""The cores and the memory that this process may use, and what runs it.

On Linux, containers, Slurm and systemd set limits through control groups. A limit may stand in the process's
own group or in any above it, and the tightest holds (cgroups(7), and the kernel's cgroup-v2.rst).
On Windows, only the machine's own memory is read.
"""

import contextlib
import ctypes
import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def available_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(min(cores, _group_limits(os.getpid())[0])))


def is_run_by_python() -> bool:
    """Return whether `sys.executable` is a Python. In a frozen program it is that program, and under a host
    such as uWSGI it is the host."""
    is_named_so = re.fullmatch(
        r"(platform-)?pythonw?[\d.]*t?(_?d)?(\.exe)?", Path(sys.executable or "").name, re.I
    )
    return bool(is_named_so) and not getattr(sys, "frozen", False)


def host_memory() -> float:
    """Return the machine's memory in bytes, or infinity where that cannot be told."""
    limits = [_group_limits(os.getpid())[1]]
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            limits.append(status.physical)
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return float(min(limit for limit in limits if limit > 0))


@functools.cache
def _group_limits(process: int) -> tuple[float, float]:
    """Return the limits on cores and bytes. They are read once, as that takes longer than a small solve."""
    cores, memory = [math.inf], [math.inf]
    for group in _groups("cpu"):
        shares = _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        cores += [shares[0] / shares[1]] if shares[1:] else []
    for group in _groups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            memory += _numbers(group, name)
    return min(cores), min(memory)


def _numbers(group: Path, *files: str) -> list[int]:
    """Return a group's numbers, or none where no limit is set: "max" in version 2, and -1 in version 1."""
    try:
        numbers = [int(word) for name in files for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's groups and of those above them, as far as they are mounted."""
    # A line reads "number:controllers:path". Version 2 names no controllers.
    own = {name: line[2] for line in _lines("cgroup", ":") if line[2:] for name in line[1].split(",")}
    for fields in _lines("mountinfo", None):
        if len(fields) < 10:
            continue
        kind, options = fields[-3], fields[-1].split(",")
        key = "" if kind == "cgroup2" else controller if kind == "cgroup" and controller in options else None
        if key in own:
            # A container may mount only its own part of the tree, which starts at `root`.
            root, top = (re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), text) for text in fields[3:5])
            path = PurePosixPath(own[key])
            below = path.relative_to(root).parts if path.is_relative_to(root) else ()
            yield from (Path(top, *below[:depth]) for depth in range(len(below) + 1))


def _lines(name: str, separator: str | None) -> list[list[str]]:
    try:
        text = os.fsdecode((PROCESS / name).read_bytes())
    except OSError:
        return []
    return [line.split(separator, 2 if separator else -1) for line in text.splitlines()]
