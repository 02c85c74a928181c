"""Change a running node's variant by setting parameters."""

from collections.abc import Iterable, Mapping

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter

from task_alloc.files.node_parameters import NodeParameters
from task_alloc.launcher.ros.private_services import PrivateServices
from task_alloc.model.errors import InputError
from task_alloc.model.start import Parameters

_REPLY_WITHIN = 2.0


class Reconfiguration:
    def __init__(self, services: PrivateServices, nodes: Iterable[str]) -> None:
        self.refusal = ""
        self._setters = {
            name: services.caller(SetParametersAtomically, name, "set_parameters_atomically")
            for name in nodes
        }

    def reaches(self, node: str) -> bool:
        return self._setters[node].ready

    def begin(self, changes: Mapping[str, Parameters], now: float) -> None:
        for node, values in changes.items():
            parameters = [
                Parameter(name, value=list(v) if isinstance(v, tuple) else v).to_parameter_msg()
                for name, v in values.items()
            ]
            request = SetParametersAtomically.Request(parameters=parameters)
            self._setters[node].call(request, now + _REPLY_WITHIN)

    def is_under_way(self, now: float) -> bool:
        for node, setter in [item for item in self._setters.items() if item[1].pending]:
            if (reply := setter.reply(now)) and not reply.result.successful:
                self.refusal = f"{node} refused: {reply.result.reason or 'it gives no reason'}"
            elif not (reply or setter.pending):
                self.refusal = f"{node} gave no reply"
        return any(each.pending for each in self._setters.values())


def parameter_changes(before: NodeParameters, after: NodeParameters) -> dict[str, Parameters]:
    """Return what to set on each node. Raises InputError if that would not be the other variant."""
    if before.others != after.others or before.named.keys() != after.named.keys():
        raise InputError("a parameter file has changed")
    changes: dict[str, Parameters] = {}
    for node, new in after.named.items():
        old = before.named[node]
        if dropped := old.keys() - new.keys():
            raise InputError(f"nothing can put {min(dropped)} back to its default")
        if values := {name: v for name, v in new.items() if repr(old.get(name)) != repr(v)}:
            changes[node] = values
    return changes
