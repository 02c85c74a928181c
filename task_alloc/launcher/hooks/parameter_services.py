"""Stand between a node and those who call its parameter services, where its keys need that."""

from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.hooks.private_services import PrivateService
from task_alloc.launcher.ports import Service
from task_alloc.launcher.runs import Context

_SETTERS = (Service.SET_PARAMETERS, Service.SET_EACH_PARAMETER)
_GETTERS = (
    *(Service.GET_PARAMETERS, Service.GET_PARAMETER_TYPES),
    *(Service.LIST_PARAMETERS, Service.DESCRIBE_PARAMETERS),
)


class ParameterServicesHook(Hook):
    def __init__(self, *, switches: bool) -> None:
        self._switches = switches
        self._relays: list[tuple[str, PrivateService]] = []

    def before_start(self, context: Context) -> Wait:
        run = context.run
        assert run.prepared and run.prepared.parameters
        services: tuple[Service, ...] = (Service.SET_PARAMETERS,) if self._switches else ()
        if run.is_hot:  # it would answer in the working copy's place for as long as it stands by
            services = (*_SETTERS, *_GETTERS)
        elif run.task.carry_parameters:
            services = _SETTERS
        self._relays = self._relays or [
            (node, PrivateService(context, each, node))
            for node in run.prepared.parameters.named
            for each in services
        ]
        return None

    def observe(self, context: Context) -> None:
        run = context.run
        for node, each in () if run.standby or run.configured else self._relays:
            accepted = [(node, values) for values in each.relay(context)]
            run.set_by_others += accepted if run.task.carry_parameters else ()
