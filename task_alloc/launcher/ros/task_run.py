"""One run of a task on this machine: its processes, lifecycle and in-place variant switches."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.parameter import Parameter

from task_alloc.launcher.invocation import Invocation, Resolver
from task_alloc.launcher.ros.lifecycle import Lifecycle
from task_alloc.launcher.supervision import Phase
from task_alloc.model.errors import InputError
from task_alloc.model.start import NodeStart, Parameters
from task_alloc.model.system import System
from task_alloc.processes.child import Child
from task_alloc.ros.calls import Caller

_SWITCH_WITHIN = 2.0


class RosTaskRun:
    """A TaskRun. With nothing to start, it counts as running from the first."""

    def __init__(
        self,
        node: Node,
        system: System,
        *,
        task: str,
        variant: str,
        processor: str,
        on_exit: Callable[[], object] = lambda: None,
    ) -> None:
        self.variant = variant
        self.detail = ""
        self.exited = False
        self.child: Child | None = None
        self._resolver: Callable[[str], Resolver] = lambda v: Resolver(system, task, v, processor)
        self._logger = get_logger(task)
        self._lifecycle: Lifecycle | None = None
        self._setter: Caller | None = None
        self._switching_to: tuple[str, Invocation] | None = None
        self._refused = False
        self._stop_by: float | None = None
        self._signal_at = 0.0
        self._signalled_for: float | None = None
        self._invocation = self.resolver.invocation()
        if self._invocation is None:
            return
        start = self.resolver.variant.start
        if isinstance(start, NodeStart):
            with _as_input_error(f"the node name {self._invocation.node}"):
                if start.lifecycle:
                    self._lifecycle = Lifecycle(node, self._invocation.node, time.monotonic())
                if start.reconfigure:
                    service = f"{self._invocation.node}/set_parameters_atomically"
                    self._setter = Caller(node, SetParametersAtomically, service)
        try:
            self.child = self._spawn(self._invocation, on_exit)
        except InputError:
            self._close()
            raise

    @property
    def resolver(self) -> Resolver:
        return self._resolver(self.variant)

    @property
    def node_name(self) -> str:
        return self._invocation.node if self._invocation else ""

    def poll(self, now: float) -> Phase:
        if self.child is None:
            self.exited = self._stop_by is not None
            return Phase.EXITED if self.exited else Phase.RUNNING
        if not self.child.alive():
            if not self.exited and self._stop_by is not None:
                self._logger.info("stopped")
            self.exited, self.detail = True, self.child.exit_reason
            self._close()
            return Phase.EXITED
        if self._stop_by is not None:
            self._signal_when_ready(now)
            return Phase.RUNNING
        if self.child.pid is None:
            return Phase.STARTING
        if lifecycle := self._lifecycle:
            lifecycle.bring_up(now)
            if not lifecycle.active:
                self.detail = lifecycle.failure or lifecycle.detail
                return Phase.BROKEN if lifecycle.failure else Phase.STARTING
        unheard = self._setter and not self._setter.ready
        self.detail = "its parameter service is not in reach yet" if unheard else ""
        return self._poll_switch(now)

    def switch(self, variant: str, now: float) -> bool:
        try:
            wanted = self._resolver(variant)
            invocation = wanted.invocation()
        except InputError:
            return False  # the restart will report it
        if invocation is None or not (self._setter and self._invocation):
            return False
        changes = _changes(self._invocation, invocation)
        if changes is None or wanted.variant.start != self.resolver.variant.start:
            return False
        parameters = [
            Parameter(name, value=list(value) if isinstance(value, tuple) else value)
            for name, value in changes.items()
        ]
        request = SetParametersAtomically.Request(
            parameters=[each.to_parameter_msg() for each in parameters]
        )
        self._setter.call(request, now + _SWITCH_WITHIN)
        self._switching_to = (variant, invocation)
        return True

    def stop(self, now: float, deadline: float) -> None:
        first, self._stop_by = self._stop_by is None, deadline
        if self.child is None:
            return
        halfway = (now + deadline) / 2
        self._signal_at = halfway if first else min(self._signal_at, halfway)
        if first and self._lifecycle:
            self._lifecycle.deactivate(self._signal_at)
        self._signal_when_ready(now)

    def kill_at(self, deadline: float) -> None:
        if self.child:
            self.child.kill_at(deadline)

    def _signal_when_ready(self, now: float) -> None:
        assert self.child and self._stop_by is not None
        waiting = self._lifecycle and now < self._signal_at and self._lifecycle.is_deactivating(now)
        if not waiting and self._signalled_for != self._stop_by:
            self._signalled_for = self._stop_by
            self.child.stop(self._stop_by)

    def _poll_switch(self, now: float) -> Phase:
        if self._setter and self._switching_to:
            reply = self._setter.reply(now)
            if self._setter.pending:
                return Phase.SWITCHING
            if reply and reply.result.successful:
                self.variant, self._invocation = self._switching_to
            else:
                cause = f"refused: {reply.result.reason}" if reply else "got no reply"
                self._logger.warning(f"the switch to {self._switching_to[0]} {cause}; restarting")
                self._refused = True
            self._switching_to = None
        return Phase.REFUSED if self._refused else Phase.RUNNING

    def _spawn(self, invocation: Invocation, on_exit: Callable[[], object]) -> Child:
        arguments, scratch = invocation.arguments, None
        if parameters := invocation.parameters:
            for path in parameters.unused_files:
                self._logger.warning(f"{path} has no section for the node {invocation.node}")
            if parameters.own or parameters.others:
                with _as_input_error("the parameter file"):
                    descriptor, name = tempfile.mkstemp(prefix="task_alloc_", suffix=".yaml")
                    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                        file.write(parameters.file_text(invocation.node))
                arguments, scratch = (*arguments, "--params-file", name), Path(name)
        return Child(
            arguments,
            env={"PYTHONUNBUFFERED": "1", **os.environ, **invocation.env},
            log=lambda line: self._logger.info(line),
            on_exit=on_exit,
            forwards_signals=invocation.forwards_signals,
            scratch=scratch,
        )

    def _close(self) -> None:
        for each in (self._lifecycle, self._setter):
            if each:
                each.close()
        self._lifecycle = self._setter = None


@contextmanager
def _as_input_error(subject: str) -> Iterator[None]:
    """One task's trouble must not end the launcher, and rclpy's errors share no base class."""
    try:
        yield
    except Exception as error:
        raise InputError(f"{subject}: {error}") from error


def _changes(before: Invocation, after: Invocation) -> Parameters | None:
    """Return the parameters to set, or None if setting them would not give the other variant."""
    if before.parameters is None or after.parameters is None:
        return None
    old, new = before.parameters.own, after.parameters.own
    # A parameter that only the old variant sets cannot be put back to the node's default.
    if old.keys() - new.keys() or replace(before.parameters, own=new) != after.parameters:
        return None
    return {name: value for name, value in new.items() if repr(old.get(name)) != repr(value)}
