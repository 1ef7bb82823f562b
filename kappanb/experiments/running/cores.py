"""How many cores this process may keep busy."""

from __future__ import annotations

import contextlib
import math
import os
from pathlib import Path

# A container's share, as a quota and a period, in each version of cgroups
_QUOTAS = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def usable_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """Within a container's limit, which JupyterHub and Binder also state in CPU_LIMIT."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for files in _QUOTAS:
        with contextlib.suppress(OSError, ValueError):  # the quota is "max" where there is none
            quota, period = map(int, " ".join((cgroup / f).read_text() for f in files).split())
            limits += [math.ceil(quota / period)] if quota > 0 else []
    for setting in ("CPU_LIMIT", "LOKY_MAX_CPU_COUNT"):
        with contextlib.suppress(KeyError, ValueError):
            limits.append(math.ceil(float(os.environ[setting])))
    return max(min(limits), 1)
