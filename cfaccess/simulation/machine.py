"""What this machine lets the process use."""

import contextlib
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import loky
import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Return how many cores this process may use, given its affinity and the quota of a container or a job."""
    cores = [int(loky.cpu_count())]
    for group in _groups("cpu"):
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                cores.append(math.ceil(quota / period))
    return min(cores)


def memory_bytes() -> float:
    """Return how much memory this process may use, given the limit of a container, a job or `ulimit -v`."""
    limits = [int(psutil.virtual_memory().total)]
    for group in _groups("memory"):
        limits += _numbers(group, "memory.max", "memory.limit_in_bytes")
    if sys.platform == "linux":
        process = psutil.Process()
        cap, _ = process.rlimit(psutil.RLIMIT_AS)
        if cap != psutil.RLIM_INFINITY:  # The libraries have taken much of the address space already.
            limits.append(cap - process.memory_info().vms)
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's Linux control group and of those around it, whose limits all apply."""
    yield from (_GROUPS, _GROUPS / controller)
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # Version 2 names no controllers.
                own = Path(path.lstrip("/"))
                yield from (_GROUPS / controllers / group for group in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Return the positive numbers in those of a group's files that exist. No limit reads `max` or -1."""
    words = []
    for name in names:
        with contextlib.suppress(OSError):
            words += (group / name).read_text(encoding="utf-8").split()
    return [int(word) for word in words if word.isdecimal() and int(word)]
