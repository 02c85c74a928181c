"""A launcher's processes, as they look from outside."""

from collections.abc import Iterable
from contextlib import suppress

import psutil

from task_alloc.processes.usage import MEGABYTE


def ros_process(launcher: int) -> psutil.Process:
    """The one that speaks DDS, which is the launcher itself if it has no child for that."""
    main = psutil.Process(launcher)
    return next((each for each in main.children() if _runs(each, "task_alloc.launcher.ros")), main)


def own_processes(launcher: int) -> list[psutil.Process]:
    """The main process, the ROS process and the fork server."""
    main, of_tasks = psutil.Process(launcher), keepers(launcher)
    return [main, *(each for each in main.children() if each not in of_tasks)]


def keepers(launcher: int) -> list[psutil.Process]:
    """The fork server has the same command line, but it is the parent of no task."""
    tree = psutil.Process(launcher).children(recursive=True)
    named = [each for each in tree if _runs(each, "keeper")]
    parents = {each.ppid() for each in tree if each not in named and is_alive(each.pid)}
    return [each for each in named if each.pid in parents]


def pss(processes: Iterable[psutil.Process]) -> float:
    """In MB. A page that several processes share is divided among them."""
    return sum(each.memory_full_info().pss for each in processes) / MEGABYTE


def is_alive(pid: int) -> bool:
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def _runs(process: psutil.Process, word: str) -> bool:
    with suppress(psutil.NoSuchProcess):
        return word in " ".join(process.cmdline())
    return False
