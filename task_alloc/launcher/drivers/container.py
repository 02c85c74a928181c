"""One container process, and the runs whose components are in it."""

from dataclasses import dataclass, replace
from functools import partial

from task_alloc.launcher.container_file import manager_name
from task_alloc.launcher.drivers.loading import Loading
from task_alloc.launcher.drivers.process import KillDeadline
from task_alloc.launcher.ports import Call, Ports, Service
from task_alloc.launcher.runs import FOREVER, Context, Run
from task_alloc.model.errors import InputError
from task_alloc.processes.output_tail import OutputTail
from task_alloc.processes.process_spec import LogRoute, ProcessStatus

_SERVICES = (Service.LOAD_NODE, Service.UNLOAD_NODE, Service.LIST_NODES)
_LOAD_WITHIN = 60.0
_UNLOAD_AGAIN_AFTER = 0.5


@dataclass(eq=False)
class _Member:
    run: Run
    id: int | None = None  # once it is loaded
    failure: str = ""  # of its load
    is_released: bool = False  # it may be unloaded
    is_gone: bool = False


class Container:
    """The run that needs it first starts it. It ends with the last, or to keep one's deadline."""

    def __init__(self, context: Context) -> None:
        run, prepared = context.run, context.run.prepared
        assert prepared and prepared.component and prepared.process
        self.name = f"{run.name}_container"
        self.started_with = prepared
        self.started_at = context.now
        self.is_open = True  # to further components
        self.crashed: list[Run] | None = None  # once it has ended: those that may be the cause
        self._members: dict[str, _Member] = {}
        self._loading: Loading | None = None
        self._unloading: _Member | None = None
        self._is_closing = False
        self._deadline = KillDeadline(run.kill_at)
        self._namespace = prepared.component.manager.rpartition("/")[0]
        self._node = manager_name(prepared.component.manager, run.name)
        # A bare `__node` rule would rename the components' sub-nodes too.
        rules = [f"ComponentManager:__node:={self._node}"]
        rules += [f"~/{each.value}:={self._service_name(each)}" for each in _SERVICES]
        rules += [] if prepared.component.container else map(":=".join, run.remappings.items())
        try:
            for each in _SERVICES:  # early, so that it knows of them from its first moment
                self._client(context.ports, each)
        except InputError:
            context.ports.endpoints(self.name).close()
            raise
        words = (word for rule in rules for word in ("-r", rule))
        spec = replace(prepared.process, kill_at=run.kill_at, stop_timeout=run.stop_timeout)
        context.ports.processes.start(self.name, replace(spec, arguments=(*spec.arguments, *words)))
        # What it says of one load is no cause of another task's failure.
        own = LogRoute((f"{self._namespace}/{self._node}",), spec.logger)
        context.ports.processes.route(self.name, self.name, own)

    @property
    def runs(self) -> list[Run]:
        return [each.run for each in self._members.values()]

    def add(self, context: Context) -> None:
        run = context.run
        assert run.prepared and run.prepared.component
        self._members[run.name] = _Member(run)
        route = LogRoute((run.node, *run.prepared.component.sub_nodes), run.assignment.task)
        context.ports.processes.route(self.name, run.name, route)

    def release(self, run: Run) -> None:
        self._members[run.name].is_released = True

    def remove(self, context: Context) -> None:
        del self._members[context.run.name]
        context.ports.processes.route(self.name, context.run.name, None)
        if not self._members:
            context.ports.processes.forget(self.name)
            context.ports.endpoints(self.name).close()

    def resume(self, now: float) -> None:
        if self._loading:
            self._loading.resume(now)

    def step(self, ports: Ports, now: float) -> None:
        process, staying = (
            self._process(ports),
            [e for e in self._members.values() if not e.is_gone],
        )
        if process.ended or not process.alive:
            if self.crashed is None:
                self.is_open, self.crashed = False, self._possible_causes(staying, now)
        elif not self._is_closing and all(each.is_released for each in staying):
            deadlines = (min(e.run.stop_by, now + e.run.stop_timeout) for e in staying)
            self._close(ports, min(deadlines, default=now))
        elif not self._is_closing:
            self._unload(ports, staying, now)
            self._load(ports, staying, now)
        present = [each.run for each in staying if self._is_closing or self._may_be_loaded(each)]
        is_exact = any(run.stop_by < FOREVER for run in present)
        deadline = min((min(run.kill_at, run.stop_by) for run in present), default=FOREVER)
        self._deadline.keep(ports.processes, self.name, deadline, is_exact=is_exact)

    def status(self, context: Context) -> ProcessStatus:
        member, process = self._members[context.run.name], self._process(context.ports)
        tail = process.route_tails.get(context.run.name) or OutputTail()
        return replace(
            process,
            alive=process.alive and not member.is_gone,
            pid=None if member.id is None else process.pid,
            ended=member.failure or (process.ended and f"its container {process.ended}"),
            tail=OutputTail() if member.failure else tail,
        )

    def _unload(self, ports: Ports, staying: list[_Member], now: float) -> None:
        """Ids are never used again, so asking twice does no harm."""
        for each in filter(lambda each: each.is_released, staying):
            each.is_gone = not self._may_be_loaded(each)
        due = (e for e in staying if e.is_released and e.id is not None)
        self._unloading = self._unloading or min(due, key=lambda e: e.run.stop_by, default=None)
        if self._unloading:
            unload = self._client(ports, Service.UNLOAD_NODE)
            if unload.reply(now):
                self._unloading.is_gone, self._unloading = True, None
            elif not unload.pending:
                unload.call(self._unloading.id, now + _UNLOAD_AGAIN_AFTER)

    def _load(self, ports: Ports, staying: list[_Member], now: float) -> None:
        """One at a time, so that a new node in the container's list can only be that one."""
        waiting = [each.run for each in staying if each.id is None and not each.is_released]
        if not (self._loading and (self._loading.is_sent or self._loading.run in waiting)):
            self._loading = Loading(waiting[0], now) if waiting else None
        if not (loading := self._loading):
            return
        member, withdraw = self._members[loading.run.name], ports.endpoints(self.name).close
        outcome = loading.step(partial(self._client, ports), withdraw, now)
        within = member.run.variant.start_timeout or _LOAD_WITHIN
        if isinstance(outcome, int):
            member.id, self._loading = outcome, None
        elif outcome is not None:
            component = member.run.prepared and member.run.prepared.component
            assert component
            member.failure = f"its container could not load {component.plugin}: {outcome}"
            member.is_released, self._loading = True, None
        elif now - loading.began_at >= within:
            member.failure = f"its container did not load it within {within:g} s"
            self._close(ports, now + member.run.stop_timeout)

    def _close(self, ports: Ports, deadline: float) -> None:
        self.is_open, self._is_closing = False, True
        ports.processes.stop(self.name, deadline)

    def _possible_causes(self, staying: list[_Member], now: float) -> list[Run]:
        """There is none if the launcher has ended it, or if it died as a component was stopped."""
        present = [each.run for each in staying if self._may_be_loaded(each)]
        is_stopping = any(run.stop_by < FOREVER for run in present)
        is_ours = self._is_closing or is_stopping or now >= self._deadline.at
        causes = [] if is_ours else present or [each.run for each in staying]
        for each in staying:
            is_one_of_many = len(present) > 1 or each.run not in causes
            each.run.is_blameless = is_one_of_many and not each.failure
        return causes if present else []

    def _may_be_loaded(self, member: _Member) -> bool:
        is_sent = bool(self._loading and self._loading.is_sent and self._loading.run is member.run)
        return member.id is not None or is_sent

    def _process(self, ports: Ports) -> ProcessStatus:
        return ports.processes.status(self.name) or ProcessStatus(alive=False, ended="was lost")

    def _client(self, ports: Ports, service: Service) -> Call:
        return ports.endpoints(self.name).client(service, self._service_name(service))

    def _service_name(self, service: Service) -> str:
        return f"{self._namespace}/{self._node}/{service.value}"
