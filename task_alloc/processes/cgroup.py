"""The limits that a container or a systemd slice puts on this process, under cgroup v1 or v2."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class CpuQuota(NamedTuple):
    cores: float
    folder: Path  # of the cgroup that sets it


class Cgroup:
    def __init__(self, proc: Path = Path("/proc/self")) -> None:
        self._paths: dict[str, str] = {}  # by controller; v2 has an empty name
        self._mounts: dict[str, tuple[str, Path]] = {}  # the same: its root, and where it is
        with suppress(OSError):
            for line in (proc / "cgroup").read_text().splitlines():
                _, controllers, path = line.split(":", 2)
                self._paths |= dict.fromkeys(controllers.split(","), path)
            for line in (proc / "mountinfo").read_text(errors="replace").splitlines():
                mount, _, source = (part.split() for part in line.partition(" - "))
                if source and source[0] in ("cgroup", "cgroup2"):
                    names = source[-1].split(",") if source[0] == "cgroup" else [""]
                    self._mounts |= dict.fromkeys(names, (mount[3], Path(mount[4])))

    def cpu_quota(self) -> CpuQuota | None:
        quotas = []
        for folder in self._folders("cpu"):
            v1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
            if len(found := _numbers(folder / "cpu.max") or v1) == 2:
                quotas.append(CpuQuota(found[0] / found[1], folder))
        return min(quotas, default=None)

    def memory_limit(self) -> int | None:
        """In bytes."""
        names = ("memory.max", "memory.limit_in_bytes")
        found = (_numbers(folder / name) for folder in self._folders("memory") for name in names)
        return min((numbers[0] for numbers in found if numbers), default=None)

    def _folders(self, controller: str) -> Iterator[Path]:
        """Yield this process's cgroup and those above it, whose limits hold too."""
        name = controller if controller in self._mounts else ""
        if name in self._mounts and name in self._paths:
            root, top = self._mounts[name]
            own = Path(self._paths[name])
            below = own.relative_to(root) if own.is_relative_to(root) else Path()
            yield from (top / each for each in (below, *below.parents))


def usable_cores() -> float:
    """Count the cores that this process's affinity and its cgroup's quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, quota.cores if (quota := Cgroup().cpu_quota()) else float("inf"))


def cpu_seconds(folder: Path) -> float | None:
    """Return what a cgroup has used, if it counts that."""
    with suppress(OSError):
        for line in (folder / "cpu.stat").read_text().splitlines():
            if line.startswith("usage_usec "):
                return int(line.split()[1]) / 1e6
    return next((each / 1e9 for each in _numbers(folder / "cpuacct.usage")), None)


def _numbers(path: Path) -> list[int]:
    """No limit is written as `max` or -1, which are left out."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdigit()]
    except OSError:
        return []
