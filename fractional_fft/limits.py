"""What Linux's control groups allow this process, as in a container or a batch job."""

import math
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIPS, _ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def words(path: Path) -> list[str]:
    """Those of a file of the system, or none if it has no such file."""
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's groups and of those above them, in either version."""
    yield from (_ROOT, _ROOT / controller)
    for line in words(_MEMBERSHIPS):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            top = _ROOT / controller if controllers else _ROOT
            yield from (top / level for level in (group, *group.parents))


def memory() -> float:
    """In bytes, or infinite."""
    names = "memory.max", "memory.limit_in_bytes"
    limits = (word for group in _groups("memory") for name in names for word in words(group / name))
    return min((int(limit) for limit in limits if limit.isdigit()), default=math.inf)


def cores() -> float:
    """The quota of processor time over its period, or infinite."""
    least = math.inf
    for group in _groups("cpu"):
        pair = words(group / "cpu.max") or [
            *words(group / "cpu.cfs_quota_us"),
            *words(group / "cpu.cfs_period_us"),
        ]
        # A quota of "max" or -1 is none.
        if len(pair) == 2 and all(word.isdigit() and int(word) for word in pair):
            least = min(least, int(pair[0]) / int(pair[1]))
    return least
