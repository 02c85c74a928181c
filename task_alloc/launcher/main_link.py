"""The ROS process's side of the main process."""

import socket
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from task_alloc.launcher.main_process.messages import (
    Greeting,
    Record,
    Reply,
    Turn,
    framed,
    take_message,
)
from task_alloc.processes.process_spec import LogRoute, ProcessSpec, ProcessStatus


class MainLink:
    """Implements Processes. Its calls reach the main process with the next `commit`."""

    def __init__(self, connection: socket.socket) -> None:
        self.stopping = False
        self.log_level_of: Callable[[str], int] = lambda _: 0
        self._connection = connection
        self._calls: list[tuple[str, tuple[Any, ...]]] = []
        self.greeting: Greeting = self._receive()
        self._statuses = dict(self.greeting.statuses)

    @property
    def has_calls(self) -> bool:
        return bool(self._calls)

    def start(self, name: str, spec: ProcessSpec) -> None:
        level = self.log_level_of(spec.logger) if spec.logger else 0
        self._calls.append(("start", (name, replace(spec, log_level=level))))
        self._statuses[name] = ProcessStatus()

    def status(self, name: str) -> ProcessStatus | None:
        return self._statuses.get(name)

    def stop(self, name: str, deadline: float) -> None:
        self._calls.append(("stop", (name, deadline)))

    def kill_at(self, name: str, deadline: float) -> None:
        self._calls.append(("kill_at", (name, deadline)))

    def route(self, name: str, key: str, route: LogRoute | None) -> None:
        route = route and route._replace(log_level=self.log_level_of(route.logger))
        self._calls.append(("route", (name, key, route)))

    def forget(self, name: str) -> None:
        if self._statuses.pop(name, None):
            self._calls.append(("forget", (name,)))

    def commit(self, record: Record) -> None:
        """The record and the calls take effect together, so that each tells of the other."""
        calls, self._calls = self._calls, []
        self._exchange(Turn(calls, record))

    def refresh(self, *, is_starting: bool = False) -> None:
        """Hear the news. It waits for as long as the main process is stopped, as by Ctrl-Z."""
        self._exchange(Turn(is_starting=is_starting))

    def take_lock(self, name: str) -> int | None:
        return self._exchange(Turn(lock=name, is_starting=True)).lock_holder

    def _exchange(self, turn: Turn) -> Reply:
        self._connection.sendall(framed(turn))
        reply: Reply = self._receive()
        self._statuses |= {n: each for n, each in reply.statuses.items() if n in self._statuses}
        self.stopping = reply.stopping
        return reply

    def _receive(self) -> Any:
        received = bytearray()
        while (message := take_message(received)) is None:
            if not (data := self._connection.recv(65536)):
                raise SystemExit("the launcher's main process has gone")
            received += data
        return message
