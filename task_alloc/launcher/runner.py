"""Take one run of a task through its phases, with a driver and hooks."""

import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from task_alloc.carry_store import CarryStore
from task_alloc.launcher.drivers.component import ComponentDriver
from task_alloc.launcher.drivers.containers import Containers
from task_alloc.launcher.drivers.driver import Driver
from task_alloc.launcher.drivers.nothing import NothingDriver
from task_alloc.launcher.drivers.process import ProcessDriver
from task_alloc.launcher.hooks.carry import CarryHook
from task_alloc.launcher.hooks.carry_parameters import CarryParametersHook
from task_alloc.launcher.hooks.commands import CommandsHook
from task_alloc.launcher.hooks.goals import GoalsHook
from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.hooks.launch_arguments import LaunchArgumentsHook
from task_alloc.launcher.hooks.lifecycle import LifecycleHook
from task_alloc.launcher.hooks.output import OutputHook
from task_alloc.launcher.hooks.parameter_services import ParameterServicesHook
from task_alloc.launcher.hooks.process_nodes import ProcessNodesHook
from task_alloc.launcher.hooks.switching import SwitchingHook
from task_alloc.launcher.ports import Ports
from task_alloc.launcher.preparation import discard
from task_alloc.launcher.runs import FOREVER, Context, Phase, Run, Status, Switch
from task_alloc.model.errors import InputError
from task_alloc.model.start import LaunchStart, NodeStart, switches_in_place
from task_alloc.model.system import System
from task_alloc.processes.process_spec import ProcessStatus
from task_alloc.protocol.timing import NEVER

_ORDER = list(Phase)
# A node's answer can overtake the log lines that explain it.
_LAST_LINES_WITHIN = 0.15
_SLOW_START = 30.0
_PAUSE_AFTER_OUR_ERROR = 1.0


def _parts(run: Run, store: CarryStore, containers: Containers) -> tuple[Driver, list[Hook]]:
    """The one place that asks which kind a task is."""
    start = run.variant.start
    driver: Driver = ProcessDriver() if start else NothingDriver()
    hooks: list[Hook] = [CommandsHook(), GoalsHook()]
    if isinstance(start, NodeStart):
        hooks[:0] = [CarryParametersHook(store)] if run.task.carry_parameters else []
        hooks += [LifecycleHook()] if start.lifecycle else []
        hooks.append(ParameterServicesHook(switches=start.reconfigure))
        hooks += [SwitchingHook()] if start.reconfigure else []
        hooks += [] if start.container else [ProcessNodesHook()]
        driver = ComponentDriver(containers) if start.plugin else driver
    elif isinstance(start, LaunchStart):
        hooks.append(LaunchArgumentsHook())
    return driver, [*hooks, CarryHook(store), OutputHook()]


class TaskRunner:
    def __init__(
        self,
        run: Run,
        ports: Ports,
        store: CarryStore,
        now: float,
        containers: Containers | None = None,
    ) -> None:
        """Without the machine's `containers`, a component shares its own with no other."""
        self.run = run
        self.status = Status.STARTING
        self.detail = ""
        self.process: ProcessStatus | None = None  # once the driver has started it
        self.is_hopeless = False  # it cannot start, and trying again would not help
        self.advanced_at = now
        self._ports = ports
        self._driver, self._hooks = _parts(run, store, containers or Containers())
        self._needs_rebind = self._has_news = True
        self._unswitchable: str | None = None  # a variant that it cannot take in place
        self._starting_for = 0.0
        self._failure, self._failed_at = "", FOREVER
        self._signalled_for = FOREVER
        self._paused_until = NEVER

    @property
    def has_processes(self) -> bool:
        return bool(self.process and self.process.alive and self.process.keeper_pid)

    @property
    def unkillable(self) -> str:
        return self.process.unkillable if self.process and self.process.alive else ""

    def warnings(self) -> list[str]:
        count = self.process and self.process.dropped_lines
        dropped = f"{count} lines of its output came too fast to log" if count else ""
        is_slow = self._starting_for >= self.run.allowance(_SLOW_START) and not self._failure
        slow = f"still starting after {_SLOW_START:g} s: {self.detail or 'loading its program'}"
        return list(filter(None, (*self.run.warnings.values(), dropped, slow * is_slow)))

    def poll(self, now: float) -> None:
        """Bring `status` and `detail` up to date."""
        run, context = self.run, Context(self.run, self._ports, now)
        if self.status is Status.EXITED:
            return
        process = self.process = self.process and self._driver.poll(context)
        if run.phase is Phase.STOP:
            self._go_on_stopping(context)
        elif process and process.status == 0 and run.task.once and not run.standby:
            self._close_hooks(context)
            self.status, self.detail, self._starting_for = Status.DONE, "", 0.0
        elif process and not process.alive:
            self._exit(context, process.exit_reason)
        elif process and process.ended:  # its leftovers or its cleanup have yet to end
            self.status, self.detail = Status.BROKEN, process.exit_reason
        elif self._failure:
            self._show_failure(context)
        elif now >= self._paused_until and self._ports.has_time():
            self._guarded(context, self._advance)
            self.advanced_at = now
            self._show_failure(context)

    def follow(self, now: float) -> None:
        """Act at once on a new run, a promotion, a switch or a renewed lease."""
        if self._has_news:
            self._has_news = False
            self.poll(now)
        elif self.process and self.status is not Status.EXITED:
            self._driver.poll(Context(self.run, self._ports, now))

    def promote(self) -> None:
        """Let a standby go on to become active."""
        self.run.standby, self._has_news = False, True
        if self.status is Status.CONFIGURED:
            self.status = Status.STARTING

    def rebind(self, system: System) -> None:
        """Take the keys that need no restart from a reloaded system."""
        self.run.system, self._needs_rebind, self._unswitchable = system, True, None

    def switch(self, variant: str, now: float) -> bool:
        """Begin to change variant in place, if this run can."""
        run = self.run
        if run.phase is not Phase.WORK or variant == self._unswitchable:
            return False
        if not run.system.has(run.assignment.task, variant):  # it has been rolled back
            return False
        start, wanted = run.variant.start, run.system.variant_of(run.assignment.task, variant).start
        if not switches_in_place(start, start):
            return False
        run.switch, run.phase = Switch(variant), Phase.PREPARE_SWITCH
        if switches_in_place(start, wanted):
            self.status, self.detail, self._has_news = Status.SWITCHING, "", True
        else:
            run.switch.obstacle = "they differ in more than parameters"
            self._end_switch(Context(run, self._ports, now))
        return run.switch is not None

    def stop(self, now: float, deadline: float) -> None:
        """Ask it to exit, and kill it at the deadline. A later call may bring that forward."""
        run = self.run
        if deadline < run.stop_by and self.status is not Status.EXITED:
            if self.status is Status.BROKEN:
                self._failure = self.detail
            run.stop_by, run.phase, run.switch = deadline, Phase.STOP, None
            self._go_on_stopping(Context(run, self._ports, now))

    def fail(self, cause: str, now: float) -> None:
        """Count it as crashed. The first cause is kept."""
        if not self._failure:
            self._failure, self._failed_at = cause, now

    def measure(self, now: float) -> None:
        self._tell_hooks(Context(self.run, self._ports, now), "measure")

    def resume(self, now: float) -> None:
        context, self.advanced_at = Context(self.run, self._ports, now), now
        if self.process:
            self._driver.recover(context)
        self._tell_hooks(context, "resume")

    def _advance(self, context: Context) -> None:
        run = context.run
        if self.status is Status.STARTING and run.phase not in (Phase.START, Phase.STAND_BY):
            self._starting_for += context.now - self.advanced_at
        self._rebind_hooks(context)
        for hook in self._hooks if run.has_started else ():
            hook.observe(context)
        while (wait := self._wait(context)) is None and not self._is_at_rest():
            self._enter_next_phase(context)
        self.status, self.detail = self._summary(wait)
        if self.status is Status.RUNNING:
            self._starting_for = 0.0
        elif (timeout := run.variant.start_timeout) and self._starting_for >= timeout:
            raise InputError(f"it did not start within {timeout:g} s ({wait or 'its preparation'})")

    def _rebind_hooks(self, context: Context) -> None:
        for hook in self._hooks if self._needs_rebind else ():
            hook.rebind(context)
        self._needs_rebind = False

    def _wait(self, context: Context) -> Wait:
        run = context.run
        if run.phase is Phase.STAND_BY and not run.standby:
            return None
        for hook in self._hooks:
            if (wait := getattr(hook, run.phase.value)(context)) is not None:
                return str(wait)
        if run.phase is Phase.START:
            if self.process is None:
                self._driver.start(context)
                self.process = self._driver.poll(context)
            return "" if self.process.pid is None else None
        ends_by_itself = run.phase is Phase.WORK and run.task.once and self.has_processes
        return "it is done when it exits" if ends_by_itself else None

    def _is_at_rest(self) -> bool:
        run = self.run
        return run.phase is Phase.WORK or (run.phase is Phase.STAND_BY and run.standby)

    def _enter_next_phase(self, context: Context) -> None:
        run = context.run
        if run.switch and (run.switch.obstacle or run.phase is Phase.AFTER_SWITCH):
            self._end_switch(context)
            self._rebind_hooks(context)
        else:
            run.phase = _ORDER[_ORDER.index(run.phase) + 1]
            for hook in self._hooks if run.phase is Phase.CONFIGURE else ():
                hook.observe(context)

    def _end_switch(self, context: Context) -> None:
        run, switch = context.run, context.run.switch
        assert switch
        run.switch, run.phase = None, Phase.WORK
        if switch.obstacle:
            self._unswitchable, old = switch.variant, run.assignment.variant
            context.log(
                "INFO", f"no switch in place from {old} to {switch.variant}: {switch.obstacle}"
            )
        elif not run.refused:
            run.assignment = replace(run.assignment, variant=switch.variant)
            run.prepared, self._needs_rebind = switch.prepared, True

    def _summary(self, wait: Wait) -> tuple[Status, str]:
        run = self.run
        if run.switch:
            return Status.SWITCHING, ""
        if run.paused:
            return Status.INACTIVE, "it is left so until somebody activates it"
        if wait is not None:
            return Status.STARTING, wait
        if run.standby:
            return Status.CONFIGURED, "configured"
        remarks = "; ".join(filter(None, run.remarks.values()))
        return Status.REFUSED if run.refused else Status.RUNNING, remarks

    def _show_failure(self, context: Context) -> None:
        if not self._failure:
            return
        if self.process is None:
            self.is_hopeless = self.run.prepared is None
            self._exit(context, self._failure)
        elif context.now >= self._failed_at + _LAST_LINES_WITHIN:
            self.status, self.detail = Status.BROKEN, self.process.tail.quoted(self._failure)

    def _go_on_stopping(self, context: Context) -> None:
        run, process = context.run, self.process
        if process and process.alive and self._signalled_for != run.stop_by:
            is_first = self._signalled_for == FOREVER and not process.ended
            waits = (self._guarded(context, hook.stop) for hook in self._hooks if is_first)
            if all(wait is None for wait in waits):
                self._signalled_for = run.stop_by
                context.endpoints.end_relays()  # the usual names are for the next copy
                self._driver.stop(context)
                process = self.process = self._driver.poll(context)
        if not (process and process.alive):
            if process and process.keeper_pid and not self._failure:
                context.log("INFO", "stopped")
            self._exit(context, self._failure)
            return
        self.status = Status.STOPPING if run.deactivated_at is None else Status.DEACTIVATED
        refusal = self.unkillable and f"the launcher's user may not signal {self.unkillable}"
        self.detail = refusal or self._failure

    def _exit(self, context: Context, cause: str) -> None:
        self._close_hooks(context)
        context.endpoints.close()
        if self.process:
            self._driver.close(context)
        elif (prepared := self.run.prepared) and prepared.run_dir:
            self._ports.jobs.submit(partial(discard, prepared.run_dir))
        self.status, self.detail = Status.EXITED, cause

    def _close_hooks(self, context: Context) -> None:
        if self._hooks:
            self._tell_hooks(context, "close")
            self._hooks = []
            context.endpoints.close()

    def _tell_hooks(self, context: Context, method: str) -> None:
        for hook in self._hooks:
            self._guarded(context, getattr(hook, method))

    def _guarded(self, context: Context, step: Callable[[Context], Wait]) -> Wait:
        """One run's trouble must not end the others, and our own is no fault of the task's."""
        try:
            return step(context)
        except InputError as error:
            self.fail(str(error), context.now)
        except Exception as error:
            warning = f"an error in task_alloc, which the launcher's log shows: {error!r}"
            if self.run.warnings.get("our error") != warning:
                self.run.warnings["our error"] = warning
                context.log("ERROR", f"an error in task_alloc itself:\n{traceback.format_exc()}")
            self._paused_until = context.now + _PAUSE_AFTER_OUR_ERROR
        return None
