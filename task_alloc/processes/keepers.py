"""The launcher's side of its keepers: start them at a bearable pace, and hear them."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from task_alloc.processes.cgroup import usable_cores
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.output_relay import NEWS
from task_alloc.processes.output_tail import OutputLine, OutputTail, parse_line
from task_alloc.processes.process_spec import LogRoute, ProcessSpec, ProcessStatus
from task_alloc.processes.stream import Stream
from task_alloc.processes.tree import descendants, wants_cpu

_SERVER = (
    f"import sys; sys.path.append({str(Path(__file__).parents[2])!r}); "
    "from task_alloc.processes.keeper_server import serve; serve()"
)
# Hundreds of programs that load at once would starve the launcher, and be ready no sooner. So
# a start waits while this many of the last seconds' starts still want a core.
_LOADING_PER_CORE, _LOADING_FOR, _LOOK_EVERY = 6, 5.0, 0.01
_KEEPERS_A_TURN = 16  # so that chatty tasks hold up no deadline


@dataclass(eq=False)
class _Child:
    name: str
    spec: ProcessSpec
    status: ProcessStatus = field(default_factory=ProcessStatus)
    stream: Stream | None = None
    started_at: float = 0.0
    routes: dict[str, LogRoute] = field(default_factory=dict)


class Keepers:
    """Implements Processes. Call `step` when `fileno` is readable, or after `timeout`."""

    def __init__(
        self,
        log: Callable[[ProcessSpec, OutputLine], object],
        *,
        inherited: Sequence[int] = (),
        temporary_files: Sequence[str] = (),
    ) -> None:
        """Every keeper holds the `inherited` descriptors open. The files go with the launcher."""
        self.changed: set[str] = set()  # the names whose status has, for the caller to clear
        self._log = log
        self._inherited = inherited
        self._temporary_files = temporary_files
        self._children: dict[str, _Child] = {}
        self._by_descriptor: dict[int, _Child] = {}
        self._queue: deque[_Child] = deque()
        self._loading: list[_Child] = []
        self._most_loading = _LOADING_PER_CORE * max(2, round(usable_cores()))
        self._epoll = select.epoll()
        self._start_server()

    def fileno(self) -> int:
        return self._epoll.fileno()

    @property
    def timeout(self) -> float:
        return _LOOK_EVERY if self._queue else float("inf")

    @property
    def statuses(self) -> dict[str, ProcessStatus]:
        return {name: each.status for name, each in self._children.items()}

    def start(self, name: str, spec: ProcessSpec) -> None:
        self.forget(name)
        self._children[name] = _Child(name, spec)
        self._queue.append(self._children[name])
        self.changed.add(name)

    def status(self, name: str) -> ProcessStatus | None:
        return self._children[name].status if name in self._children else None

    def stop(self, name: str, deadline: float) -> None:
        if (child := self._children.get(name)) and child.stream:
            self._send(child, {"stop_by": deadline})
        elif child and child in self._queue and child.spec.arguments:
            child.spec = replace(child.spec, arguments=(), cleanup=())
            self._queue.remove(child)
            self._queue.appendleft(child)

    def stop_all(self) -> None:
        for name, child in self._children.items():
            self.stop(name, boot_clock() + child.spec.stop_timeout)

    def kill_at(self, name: str, deadline: float) -> None:
        if (child := self._children.get(name)) and child.stream:
            self._send(child, {"kill_at": deadline})
        elif child:
            child.spec = replace(child.spec, kill_at=deadline)

    def route(self, name: str, key: str, route: LogRoute | None) -> None:
        if (child := self._children.get(name)) and route:
            child.routes[key], child.status.route_tails[key] = route, OutputTail()
        elif child and child.routes.pop(key, None):
            del child.status.route_tails[key]

    def forget(self, name: str) -> None:
        self.stop(name, 0.0)
        self._children.pop(name, None)

    def step(self) -> bool:
        """Return whether a process has started or ended."""
        news = False
        for descriptor, _ in self._epoll.poll(0, _KEEPERS_A_TURN):
            news |= self._hear(self._by_descriptor[descriptor])
        if self._queue:
            now = boot_clock()
            self._loading = [e for e in self._loading if now - e.started_at < _LOADING_FOR]
            room = self._most_loading - sum(map(_is_loading, self._loading[-64:]))
            while self._queue and (room > 0 or not self._queue[0].spec.arguments):
                room -= 1
                news |= not self._fork_keeper(self._queue.popleft(), now)
        return news

    def close(self) -> None:
        """What still runs is ended, as when the launcher dies."""
        for child in self._by_descriptor.values():
            assert child.stream
            child.stream.connection.close()
        self._epoll.close()
        self._server_socket.close()
        with suppress(subprocess.TimeoutExpired, OSError):  # under libfaketime, sleeping fails
            self._server.wait(1)

    def _start_server(self) -> None:
        self._server_socket, theirs = socket.socketpair()
        with theirs:
            self._server = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _SERVER, *self._temporary_files],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=self._inherited,
                start_new_session=True,  # Ctrl-C is for the launcher, which stops tasks in order
            )

    def _fork_keeper(self, child: _Child, now: float) -> bool:
        try:
            ours, theirs = socket.socketpair()
            with theirs:
                if self._server.poll() is not None:
                    self._server_socket.close()
                    self._start_server()
                socket.send_fds(self._server_socket, [b"k"], [theirs.fileno()])
        except OSError as error:
            child.status.alive, child.status.ended = False, f"could not start a process: {error}"
            self.changed.add(child.name)
            return False
        child.stream, child.started_at = Stream(ours), now
        self._by_descriptor[ours.fileno()] = child
        self._loading.append(child)
        self._epoll.register(ours, select.EPOLLIN)
        self._send(child, {**vars(child.spec), "env": dict(child.spec.env)})
        return True

    def _send(self, child: _Child, message: dict[str, object]) -> None:
        assert child.stream
        child.stream.send(json.dumps(message).encode() + b"\n")
        if child.stream.unsent:
            self._epoll.modify(child.stream, select.EPOLLIN | select.EPOLLOUT)

    def _hear(self, child: _Child) -> bool:
        stream, news = child.stream, False
        assert stream
        if stream.unsent:
            stream.send()
        if not stream.unsent:
            self._epoll.modify(stream, select.EPOLLIN)
        stream.receive(16384)
        for line in stream.take_lines():
            if not line.startswith(NEWS):
                self._hear_output(child, line.decode(errors="replace"))
            elif count := (fields := json.loads(line[1:])).get("dropped"):
                child.status.dropped_lines += count
                warning = OutputLine(f"dropped {count} lines that came too fast to log", "WARN")
                self._log(child.spec, warning)
            else:
                vars(child.status).update(fields)
                news = True
        if stream.ended:
            self._close(child, stream)
        self.changed.add(child.name)
        return news or stream.ended

    def _hear_output(self, child: _Child, text: str) -> None:
        spec, status = child.spec, child.status
        if len(status.errors) < spec.capture_limit:
            status.errors += text + "\n"
        if (line := parse_line(text)).text:
            status.tail.add(line)
            spec = _routed(child, line) if child.routes else spec
            if spec.capture_limit:
                line = OutputLine(line.text, "WARN", f"[{Path(spec.arguments[0]).name}]")
            if spec.logger:
                self._log(spec, line)

    def _close(self, child: _Child, stream: Stream) -> None:
        self._epoll.unregister(stream)
        del self._by_descriptor[stream.fileno()]
        stream.connection.close()
        child.stream, status = None, child.status
        if not status.alive:
            return
        status.ended = status.ended or "lost its keeper process"
        if status.pid is not None and child.spec.arguments:
            with suppress(OSError):
                os.killpg(status.pid, signal.SIGKILL)
        if child.spec.arguments:  # another keeper cleans up
            child.spec = replace(child.spec, arguments=(), kill_at=float("inf"))
            self._queue.appendleft(child)
        else:
            status.alive = False


def _routed(child: _Child, line: OutputLine) -> ProcessSpec:
    routes = {key: each for key, each in child.routes.items() if line.is_from(each.nodes)}
    for key in routes or child.routes:
        child.status.route_tails[key].add(line)
    route = next(iter(routes.values()), None)
    return (
        replace(child.spec, logger=route.logger, log_level=route.log_level) if route else child.spec
    )


def _is_loading(child: _Child) -> bool:
    keeper = child.status.keeper_pid
    if not child.status.alive or keeper is None:
        return child.status.alive
    return any(map(wants_cpu, descendants(keeper)))
