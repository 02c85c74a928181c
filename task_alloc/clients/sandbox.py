"""A fleet on this machine, in a ROS domain of its own, that ends with the program that began it."""

import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from rclpy.context import Context

from task_alloc.clients.observer import Observer
from task_alloc.files.node_parameters import parameter_arguments
from task_alloc.files.packages import package_executable
from task_alloc.model.errors import TaskAllocError
from task_alloc.processes.keeper import die_with_parent
from task_alloc.ros.dds_profile import environment
from task_alloc.ros.distribution import this_machine_only

# Low ones are in everyday use; the ports of higher ones are among those that Linux hands out.
_DOMAINS = range(50, 101)
_EXIT_WITHIN = 20.0


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Yield the environment variables for a domain that nothing else on this machine uses."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0task_alloc_domain_{domain}")
                with socket.socket(type=socket.SOCK_DGRAM) as first_participant:
                    first_participant.bind(("127.0.0.1", 7410 + 250 * domain))
            except OSError:
                continue
            yield {"ROS_DOMAIN_ID": str(domain), **this_machine_only()}
            return
    raise TaskAllocError(f"ROS domains {_DOMAINS[0]} to {_DOMAINS[-1]} are all in use")


def node_command(executable: str, parameters: Mapping[str, object]) -> list[str]:
    program = package_executable("task_alloc", executable)
    return [sys.executable, program, "--ros-args", *parameter_arguments(parameters)]


class Sandbox(ExitStack):  # type: ignore[type-arg]
    """Each process that it starts logs to `<name>.log` in the directory."""

    def __init__(self, logs: Path) -> None:
        super().__init__()
        self.logs = logs
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        domain = self.enter_context(private_domain())
        self.enter_context(environment({**domain, "ROS_LOG_DIR": str(logs)}))
        context = Context()
        context.init(args=[], initialize_logging=False)
        self.callback(context.try_shutdown)
        self.observer = Observer(context=context)
        self.callback(self.observer.close)
        self.callback(self.stop_all)

    def start(
        self, name: str, command: Sequence[str], env: Mapping[str, str] | None = None
    ) -> subprocess.Popen[bytes]:
        with (self.logs / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                command,
                env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=die_with_parent,
            )
        return self.processes[name]

    def allocator(self, name: str = "allocator", **parameters: Any) -> subprocess.Popen[bytes]:
        return self.start(name, node_command("allocator", parameters))

    def launcher(self, processor: str, **parameters: Any) -> subprocess.Popen[bytes]:
        return self.start(
            processor, node_command("launcher", {"processor": processor, **parameters})
        )

    def stop(self, *names: str, using: int = signal.SIGINT) -> None:
        for name in names:
            self.processes[name].send_signal(using)
        for name in names:
            with suppress(subprocess.TimeoutExpired):
                self.processes[name].wait(_EXIT_WITHIN)
            self.processes[name].kill()
            self.processes[name].wait()

    def stop_all(self) -> None:
        self.stop(*self.processes)

    def log(self, name: str) -> str:
        return (self.logs / f"{name}.log").read_text(errors="replace")
