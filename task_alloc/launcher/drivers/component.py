"""A task that is a composable node in a container."""

from functools import partial

from task_alloc.launcher.drivers.container import Container
from task_alloc.launcher.drivers.containers import Containers
from task_alloc.launcher.preparation import discard
from task_alloc.launcher.runs import FOREVER, Context
from task_alloc.processes.process_spec import ProcessStatus


class ComponentDriver:
    _container: Container

    def __init__(self, containers: Containers) -> None:
        self._containers = containers

    def start(self, context: Context) -> None:
        run = context.run
        assert run.prepared and run.prepared.component
        self._container = self._containers.join(context)
        run.shared_process = run.prepared.component.container

    def poll(self, context: Context) -> ProcessStatus:
        self._containers.step(self._container, context)
        return self._container.status(context)

    def stop(self, context: Context) -> None:
        self._container.release(context.run)

    def recover(self, context: Context) -> None:
        self._container.resume(context.now)

    def close(self, context: Context) -> None:
        run, prepared = context.run, context.run.prepared
        if run.is_blameless and run.stop_by == FOREVER:
            context.log("WARN", f"it restarts, as {self._container.status(context).exit_reason}")
        self._containers.leave(self._container, context)
        if prepared and prepared.run_dir != self._container.started_with.run_dir:
            context.ports.jobs.submit(partial(discard, prepared.run_dir))
