"""One run of a task on this machine, from its start through any switches to its exit."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from task_alloc.files.expansion import Command
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.commands import CommandRun
from task_alloc.launcher.invocation import Invocation, invocation_of
from task_alloc.launcher.launch_arguments import LaunchArgumentCheck
from task_alloc.launcher.ros.carry import CarryDelivery
from task_alloc.launcher.ros.goals import GoalWatch
from task_alloc.launcher.ros.lifecycle import Lifecycle
from task_alloc.launcher.ros.output import OutputWatch
from task_alloc.launcher.ros.private_services import PrivateServices
from task_alloc.launcher.ros.process_nodes import ProcessNodeCheck
from task_alloc.launcher.ros.reconfiguration import Reconfiguration, parameter_changes
from task_alloc.launcher.ros.stopping import StopSequence
from task_alloc.launcher.ros.task_log import TaskLog
from task_alloc.launcher.runs import Phase
from task_alloc.launcher.task_process import start_process
from task_alloc.model.errors import InputError
from task_alloc.model.result import Assignment
from task_alloc.model.start import LaunchStart, NodeStart, Parameters, switches_in_place
from task_alloc.model.system import System
from task_alloc.processes.child import Child
from task_alloc.processes.keeper import boot_clock
from task_alloc.ros.carry_store import CarryStore

# A node's answer can overtake the log lines that explain it.
_LAST_LINES_WITHIN = 0.15


class RosTaskRun:
    """A TaskRun. With nothing to start, it counts as running from the first."""

    def __init__(
        self,
        node: Node,
        system: System,
        assignment: Assignment,
        *,
        standby: bool = False,
        store: CarryStore | None = None,
        remote_store: Callable[[], str | None] = lambda: None,
        on_exit: Callable[[], object] = lambda: None,
    ) -> None:
        """The two stores are CarryDelivery's. Raises InputError if the task cannot start."""
        self.resolver = Resolver(system, assignment)
        self.detail = ""
        self.exited = False
        self.child: Child | None = None
        self.output: OutputWatch | None = None
        self._node = node
        self._system = system
        self._standby = self._began_as_standby = standby
        self._store = store
        self._remote_store = remote_store
        self._on_exit = on_exit
        self._log = TaskLog(assignment.task)
        self._logger = self._log.logger
        self._outputs: dict[Command, str] = {}
        self._command: CommandRun | None = None
        self._node_check: ProcessNodeCheck | None = None
        self._invocation = invocation_of(self.resolver)
        self._services = PrivateServices(node)
        self._lifecycle: Lifecycle | None = None
        self._reconfiguration: Reconfiguration | None = None
        self._carry: CarryDelivery | None = None
        self._goals: GoalWatch | None = None
        self._argument_check: LaunchArgumentCheck | None = None
        self._switch: tuple[Resolver, Invocation] | None = None
        self._changes: dict[str, Parameters] | None = None  # of that switch, until they are sent
        self._refused = False
        self._failure = ""
        self._failed_at = float("inf")
        self._phase = Phase.STARTING
        self._kill_at: float | None = None
        self._stop = StopSequence(self._services.close)  # the usual names are for the next copy
        self._resources = ExitStack()
        self._resources.callback(self._services.close)
        self._resources.callback(self._unwatch_output)
        try:
            self._watch_goals()
            self._prepare_carry(running=False)
            self._start_when_ready(boot_clock())
        except Exception as error:  # rclpy's errors, as for a bad name, share no base class
            self._resources.close()
            raise InputError(str(error)) from error

    @property
    def variant(self) -> str:
        return self.resolver.assignment.variant

    @property
    def node_name(self) -> str:
        return self._invocation.node if self._invocation else ""

    @property
    def busy(self) -> bool:
        return bool(self._goals and self._goals.active)

    @property
    def is_primary(self) -> bool:
        return not self._standby and self._stop.deadline is None

    def warnings(self) -> list[str]:
        undeclared = self._argument_check and self._argument_check.warning()
        count = self.child and self.child.dropped_lines
        dropped = f"{count} lines of its output came too fast to log" if count else ""
        of_nodes = self._node_check.warnings if self._node_check else []
        found = (undeclared, self.output and self.output.warning, dropped, *of_nodes)
        return [each for each in found if each]

    def poll(self, now: float) -> Phase:
        if self.child.alive() if self.child else self._stop.deadline is None:
            if self.child and self._stop.deadline is not None:
                self._go_on_stopping(self.child, now)
                deactivated = self._lifecycle and self._lifecycle.deactivated_at is not None
                return Phase.DEACTIVATED if deactivated else Phase.RUNNING
            try:
                self._phase, self.detail = self._advance(now)
            except Exception as error:  # one task's trouble must not end the launcher
                self._fail(str(error) or repr(error), now)
            return self._phase
        self._resources.close()
        if self.child and self.child.status == 0 and self.resolver.task.once and self.is_primary:
            self.detail = ""
            return Phase.DONE
        if self.child and not self.exited and self._stop.deadline is not None:
            self._logger.info("stopped")
        self.exited, self.detail = True, self.child.exit_reason if self.child else self._failure
        return Phase.EXITED

    def promote(self) -> None:
        self._standby = False

    def rebind(self, system: System) -> None:
        before, self.resolver = self.resolver, Resolver(system, self.resolver.assignment)
        self._system, task = system, self.resolver.task
        if before.variant.output != self.resolver.variant.output:
            self._unwatch_output()
        try:
            if before.task.busy != task.busy:
                self._watch_goals()
            if before.task.carry != task.carry:
                self._prepare_carry(running=self.child is not None and not self._standby)
        except Exception as error:  # such as a bad name
            self._failure = str(error)

    def switch(self, variant: str, now: float) -> bool:
        if not (self._reconfiguration and self._invocation and self._invocation.parameters):
            return False
        wanted = Resolver(self._system, replace(self.resolver.assignment, variant=variant))
        try:
            if not switches_in_place(self.resolver.variant.start, wanted.variant.start):
                raise InputError("they differ in more than parameters")
            invocation = invocation_of(wanted, self._outputs)
            assert invocation and invocation.parameters
            if invocation.commands:
                raise InputError(f"{invocation.commands[0]} runs only at a start")
            self._changes = parameter_changes(self._invocation.parameters, invocation.parameters)
        except InputError as error:
            self._logger.info(f"no switch in place from {self.variant} to {variant}: {error}")
            return False
        self._switch = (wanted, invocation)
        if self._carry:
            self._carry.reset()
        return True

    def stop(self, now: float, deadline: float) -> None:
        child = self.child if self.child and self.child.alive() else None
        self._stop.request(self._lifecycle if child else None, now, deadline)
        if child:
            self._go_on_stopping(child, now)

    def kill_at(self, deadline: float) -> None:
        self._kill_at = deadline
        if self.child:
            self.child.kill_at(deadline)

    def _fail(self, cause: str, now: float) -> None:
        self._failure, self._failed_at = self._failure or cause, min(self._failed_at, now)
        if not self.child:
            self._phase, self.detail = Phase.BROKEN, self._failure
        elif now >= self._failed_at + _LAST_LINES_WITHIN:
            self._phase, self.detail = Phase.BROKEN, self.child.tail.quoted(self._failure)

    def _own(self, resource: Any) -> Any:
        self._resources.callback(resource.close)
        return resource

    def _watch_goals(self) -> None:
        if self._goals:
            self._goals.close()
        self._goals = None
        if busy := self.resolver.task.busy:
            self._goals = self._own(GoalWatch(self._node, self.resolver.full_name(busy.action)))

    def _prepare_carry(self, *, running: bool) -> None:
        if self._carry:
            self._carry.close()
        self._carry = None
        if self._store and self._invocation and self.resolver.task.carry:
            carry = CarryDelivery(
                self._node, self.resolver, self._store, self._remote_store, running=running
            )
            self._carry = self._own(carry)

    def _start_when_ready(self, now: float) -> None:
        """What it carries is fetched first, before the new copy can publish anything."""
        if not self._run_commands():
            return
        invocation, start = self._invocation, self.resolver.variant.start
        if invocation is None or (self._carry and not (self._standby or self._carry.fetch(now))):
            return
        if isinstance(start, NodeStart) and invocation.parameters:
            for warning in invocation.parameters.warnings:
                self._logger.warning(warning)
            self._node_check = ProcessNodeCheck(
                self._node, invocation.node, invocation.parameters, self._logger.warning
            )
            if start.lifecycle:
                self._lifecycle = Lifecycle(self._services, invocation.node, now)
            if start.reconfigure:
                self._reconfiguration = Reconfiguration(self._services, invocation.parameters.named)
        elif isinstance(start, LaunchStart) and self.resolver.variant.parameters:
            self._argument_check = self._own(LaunchArgumentCheck(self.resolver, start))
        self.child = start_process(
            invocation,
            self._services.remappings(),
            log=self._log.write,
            on_exit=self._on_exit,
        )
        if self._kill_at is not None:
            self.child.kill_at(self._kill_at)

    def _run_commands(self) -> bool:
        """Return whether each `$(command ...)` has given its output."""
        while self._invocation and self._invocation.commands:
            command, directory = self._invocation.commands[0], self.resolver.directory
            self._command = self._command or self._own(
                CommandRun(command, directory, log=self._log.write, on_exit=self._on_exit)
            )
            if (output := self._command.output()) is None:
                return False
            self._outputs[command], self._command = output, None
            self._invocation = invocation_of(self.resolver, self._outputs)
        return True

    def _advance(self, now: float) -> tuple[Phase, str]:
        """Raise InputError once it counts as crashed."""
        if self._failure:
            raise InputError(self._failure)
        if self._goals:
            self._goals.collect(now)
        if self._invocation and self.child is None:
            self._start_when_ready(now)
        if self._command:
            return Phase.STARTING, f"waiting for {self._command.command}"
        if self._invocation and (self.child is None or self.child.pid is None):
            return Phase.STARTING, self._carry.detail if self._carry else ""
        if self._node_check:
            self._node_check.collect(now)
        if self._lifecycle and (not_yet := self._bring_up(self._lifecycle, now)):
            return not_yet
        self._services.relay(now)
        if self._switch and not self._finish_switch(now):
            return Phase.SWITCHING, ""
        if self._lifecycle and not self._lifecycle.active:
            self._unwatch_output()
            return Phase.INACTIVE, "it is left so until somebody activates it"
        if self._carry and not (self._carry.deliver(now) and self._carry.release(now)):
            return Phase.STARTING, self._carry.detail
        if self._invocation and self.resolver.task.once:
            return Phase.STARTING, "it is done when it exits"
        if awaited := self._watch_output(now):
            return Phase.STARTING, awaited
        unheard = self._reconfiguration and not self._reconfiguration.reaches(self.node_name)
        detail = "its parameter service is not in reach yet" if unheard else ""
        return Phase.REFUSED if self._refused else Phase.RUNNING, detail

    def _bring_up(self, lifecycle: Lifecycle, now: float) -> tuple[Phase, str] | None:
        lifecycle.observe(now)
        carry, activate = self._carry, lifecycle.configured and not self._standby
        if activate and carry and not lifecycle.has_been_active:
            activate = carry.fetch(now) and carry.offer(now)
        lifecycle.bring_up(activate=activate)
        if lifecycle.failure:
            raise InputError(lifecycle.failure)
        if self._standby:
            ready = lifecycle.is_warmed_up(now) and (carry is None or carry.is_settled(now))
            return Phase.CONFIGURED if ready else Phase.STARTING, lifecycle.detail
        if lifecycle.has_been_active:
            return None
        if not self._began_as_standby:  # making the services would hold up its activation
            self._services.relay(now)
        return Phase.STARTING, lifecycle.detail

    def _finish_switch(self, now: float) -> bool:
        assert self._switch and self._reconfiguration
        if self._changes is not None:
            if self._carry and not self._carry.fetch(now):
                return False
            self._reconfiguration.begin(self._changes, now)
            self._changes = None
        if self._reconfiguration.is_under_way(now):
            return False
        if self._carry and not (self._carry.deliver(now) and self._carry.release(now)):
            return False
        if refusal := self._reconfiguration.refusal:
            variant = self._switch[0].assignment.variant
            self._logger.warning(f"restarting for the switch to {variant}: {refusal}")
            self._refused = True
        else:
            self.resolver, self._invocation = self._switch
            self._unwatch_output()
        self._switch = None
        return True

    def _watch_output(self, now: float) -> str:
        if not (output := self.resolver.variant.output):
            return ""
        self.output = self.output or OutputWatch(self._node, self.resolver, output, now)
        if failure := self.output.collect(now):
            raise InputError(failure)
        return self.output.awaited

    def _unwatch_output(self) -> None:
        if self.output:
            self.output.close()
            self.output = None

    def _go_on_stopping(self, child: Child, now: float) -> None:
        warm = self._system.hands_over_warm(self.resolver.assignment.task, self.variant)
        self._stop.advance(child, self._lifecycle, now, warm=warm)
