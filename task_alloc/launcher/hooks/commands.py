"""Prepare a start or a switch in the background, and run its `$(command ...)` substitutions."""

from dataclasses import replace
from functools import partial

from task_alloc.files.expansion import Command
from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.preparation import Inputs, Preparation, Prepared
from task_alloc.launcher.runs import Context
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_COMMAND_SECONDS, MAX_FILE_BYTES
from task_alloc.processes.process_spec import ProcessSpec


class CommandsHook(Hook):
    def __init__(self) -> None:
        self._outputs: dict[Command, str] = {}
        self._deadline: float | None = None  # of the command that runs

    def rebind(self, context: Context) -> None:
        context.ports.jobs.cancel(context.run.name)

    def prepare(self, context: Context) -> Wait:
        run = context.run
        while run.prepared is None or run.prepared.command:
            if run.prepared and run.prepared.command:
                command, spec = run.prepared.command
                if command not in self._outputs and not self._run_command(context, command, spec):
                    return f"waiting for {command}"
            if (prepared := self._prepared(context, run.assignment.variant)) is None:
                return ""
            run.prepared = prepared
        run.planned = {}
        for warning in run.prepared.parameters.warnings if run.prepared.parameters else ():
            context.log("WARN", warning)
        return None

    def prepare_switch(self, context: Context) -> Wait:
        switch = context.run.switch
        assert switch
        try:
            switch.prepared = switch.prepared or self._prepared(context, switch.variant)
        except InputError as error:
            switch.obstacle = str(error)
            return None
        if switch.prepared and switch.prepared.command:
            switch.obstacle = f"{switch.prepared.command[0]} runs only at a start"
        return None if switch.prepared else ""

    def close(self, context: Context) -> None:
        context.ports.jobs.cancel(context.run.name)
        context.ports.processes.forget(_process_name(context))

    def _prepared(self, context: Context, variant: str) -> Prepared | None:
        run, ports = context.run, context.ports
        good = run.good_inputs or Inputs()
        request = Preparation(
            system=run.system,
            assignment=replace(run.assignment, variant=variant),
            run=run.name,
            run_dir=run.prepared.run_dir if run.prepared else "",
            inputs=Inputs(good.files, {**good.outputs, **self._outputs}),
            carried_parameters=run.carried_parameters,
            planned=run.planned,
            in_place=run.switch is not None,
        )
        return ports.jobs.result(run.name, partial(ports.prepare, request))

    def _run_command(self, context: Context, command: Command, spec: ProcessSpec) -> bool:
        """Return whether it has given its output."""
        processes, name = context.ports.processes, _process_name(context)
        if self._deadline is None:
            self._deadline = context.now + context.run.allowance(MAX_COMMAND_SECONDS)
            processes.start(name, replace(spec, kill_at=self._deadline))
        status = processes.status(name)
        assert status
        if status.alive and not status.unkillable:
            return False
        if status.overflowed:
            raise InputError(f"{command} printed more than {MAX_FILE_BYTES // 2**20} MiB")
        if status.status != 0 and context.now >= self._deadline:
            raise InputError(f"{command} did not end within {MAX_COMMAND_SECONDS:g} s")
        if status.status != 0:
            raise InputError(f"{command} {status.exit_reason}")
        if status.errors and command.on_stderr == "fail":
            raise InputError(status.tail.quoted(f"{command} wrote to standard error"))
        errors = status.errors if command.on_stderr == "capture" else ""
        self._outputs[command], self._deadline = status.output.replace("\0", "") + errors, None
        processes.forget(name)
        return True


def _process_name(context: Context) -> str:
    return f"{context.run.name}/command"
