"""The services that hooks call and relay, between their plain values and ROS's messages."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any, NamedTuple

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces import srv
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from task_alloc.launcher.ports import Service
from task_alloc.launcher.ros import composition
from task_alloc.model.start import Parameters
from task_alloc.ros.calls import Caller
from task_alloc.ros.carrying import carry_reply, carry_service
from task_alloc.ros.conversions import parameter_messages
from task_alloc.ros.topics import NeverExecuted
from task_alloc.srv import InternalCarry

_RELAY_WITHIN = 120.0
_MAX_OPEN_CALLS = 16


class _Form(NamedTuple):
    type: Any  # or its name in composition_interfaces
    request: Callable[[Any], Any] = lambda _: None  # from the plain one
    reply: Callable[[Any], Any] = lambda _: None  # to the plain one
    # What a relay tells of somebody's request, and of that with its response.
    asked: Callable[[Any], Any] = lambda _: None
    accepted: Callable[[Any, Any], Any] = lambda *_: None


def _setting(values: Parameters) -> Any:
    return srv.SetParametersAtomically.Request(parameters=parameter_messages(values))


def _values(parameters: Iterable[Any]) -> dict[str, Any]:
    return {each.name: parameter_value_to_python(each.value) for each in parameters}


def _set_together(request: Any, response: Any) -> dict[str, Any]:
    return _values(request.parameters) if response.result.successful else {}


def _set_each(request: Any, response: Any) -> dict[str, Any]:
    outcomes = zip(request.parameters, response.results, strict=False)
    return _values(each for each, result in outcomes if result.successful)


def _refusal(response: Any) -> str:
    return "" if response.result.successful else response.result.reason or "it gives no reason"


def _transition(request: Any) -> int:
    asked = request.transition
    return int(Transition.TRANSITION_CLEANUP if asked.label == "cleanup" else asked.id)


_CARRY = _Form(InternalCarry, lambda request: InternalCarry.Request(**asdict(request)), carry_reply)
_FORMS = {
    Service.GET_STATE: _Form(GetState, lambda _: GetState.Request(), lambda r: r.current_state.id),
    Service.CHANGE_STATE: _Form(
        ChangeState,
        lambda transition: ChangeState.Request(transition=Transition(id=transition)),
        lambda response: response.success,
        _transition,
    ),
    Service.SET_PARAMETERS: _Form(
        srv.SetParametersAtomically, _setting, _refusal, accepted=_set_together
    ),
    Service.CARRY: _CARRY,
    Service.CARRY_PARAMETERS: _CARRY,
    Service.LOAD_NODE: _Form("LoadNode", composition.load_request, composition.load_reply),
    Service.UNLOAD_NODE: _Form("UnloadNode", composition.unload_request, lambda _: True),
    Service.LIST_NODES: _Form("ListNodes", composition.list_request, composition.list_reply),
    Service.SET_EACH_PARAMETER: _Form(srv.SetParameters, accepted=_set_each),
    Service.GET_PARAMETERS: _Form(srv.GetParameters),
    Service.GET_PARAMETER_TYPES: _Form(srv.GetParameterTypes),
    Service.LIST_PARAMETERS: _Form(srv.ListParameters),
    Service.DESCRIBE_PARAMETERS: _Form(srv.DescribeParameters),
}


class Client:
    """Implements Call. A request goes out only with `send`, once the record tells of it."""

    def __init__(
        self, node: Node, service: Service, name: str, unsent: dict["Client", tuple[Any, float]]
    ) -> None:
        self._form = _FORMS[service]
        name = carry_service(node, name) if self._form is _CARRY else name
        kind = self._form.type
        kind = composition.service_type(kind) if isinstance(kind, str) else kind
        self._caller = Caller(node, kind, name)
        self._unsent = unsent

    @property
    def ready(self) -> bool:
        return self._caller.ready

    @property
    def pending(self) -> bool:
        return self in self._unsent or self._caller.pending

    def call(self, request: Any, deadline: float) -> None:
        self._caller.forget()
        self._unsent[self] = self._form.request(request), deadline

    def send(self) -> None:
        self._caller.call(*self._unsent.pop(self))

    def reply(self, now: float) -> Any:
        response = self._caller.reply(now)
        return None if response is None else self._form.reply(response)

    def forget(self) -> None:
        self._unsent.pop(self, None)
        self._caller.forget()

    def close(self) -> None:
        self.forget()
        self._caller.close()


class Relay:
    """Answers on a service's usual name by asking its private one."""

    def __init__(self, node: Node, service: Service, usual: str, private: str) -> None:
        self._node = node
        self._form = _FORMS[service]
        self._client = node.create_client(self._form.type, private)
        self._service = node.create_service(
            self._form.type, usual, lambda *_: None, callback_group=NeverExecuted()
        )
        self._open_calls: list[tuple[Any, Any, Any, float]] = []

    def pass_on(self, now: float) -> list[Any]:
        calls, self._open_calls, overheard = self._open_calls, [], []
        for call in calls:
            future, request, header, deadline = call
            if future.done():
                self._service.send_response(future.result(), header)
                overheard.append(self._form.accepted(request, future.result()))
            elif now < deadline:
                self._open_calls.append(call)
            else:
                self._client.remove_pending_request(future)
        while len(self._open_calls) < _MAX_OPEN_CALLS and self._client.service_is_ready():
            with self._service.handle:
                request, header = self._service.handle.service_take_request(self._form.type.Request)
            if header is None:
                break
            overheard.append(self._form.asked(request))
            future = self._client.call_async(request)
            self._open_calls.append((future, request, header, now + _RELAY_WITHIN))
        return list(filter(None, overheard))

    def close(self) -> None:
        self._node.destroy_service(self._service)
        self._node.destroy_client(self._client)
