"""What this machine lets the process use."""

import contextlib
import os
from pathlib import Path

import loky


def usable_cores() -> int:
    """Return how many cores this process may use, given its affinity and a container's quota."""
    return int(loky.cpu_count())


def memory_bytes() -> float:
    """Return how much memory this process may use."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for container in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(container).read_text()))
    return min(limits) if len(limits) > 1 else 1e12
