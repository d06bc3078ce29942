"""What the machine lets this process use."""

import math
import os
from contextlib import suppress
from pathlib import Path

QUOTA = Path("/sys/fs/cgroup/cpu.max")  # a container's share, as "200000 100000" for two cores


def cores() -> int:
    """How many cores this process may use, which can be far fewer than the machine has."""
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        allowed, period = map(int, QUOTA.read_text("ascii").split())
        return min(found or 1, math.ceil(allowed / period))
    return found or 1
