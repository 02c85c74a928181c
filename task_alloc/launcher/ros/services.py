"""The services that hooks call and relay, between their plain values and ROS's messages."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from task_alloc.launcher.ports import Service
from task_alloc.model.start import Parameters
from task_alloc.ros.calls import Caller
from task_alloc.ros.carrying import carried_messages, carry_service
from task_alloc.ros.topics import NeverExecuted
from task_alloc.srv import InternalCarry

_RELAY_WITHIN = 120.0
_MAX_OPEN_CALLS = 16


class _Form(NamedTuple):
    type: Any
    request: Callable[[Any], Any]  # from the plain one
    reply: Callable[[Any], Any]  # to the plain one
    overheard: Callable[[Any], Any] = lambda _: None  # somebody's request, as a plain one


def _setting(values: Parameters) -> Any:
    listed = (Parameter(k, value=list(v) if isinstance(v, tuple) else v) for k, v in values.items())
    return SetParametersAtomically.Request(parameters=[each.to_parameter_msg() for each in listed])


def _refusal(response: Any) -> str:
    return "" if response.result.successful else response.result.reason or "it gives no reason"


def _transition(request: Any) -> int:
    asked = request.transition
    return int(Transition.TRANSITION_CLEANUP if asked.label == "cleanup" else asked.id)


_FORMS = {
    Service.GET_STATE: _Form(GetState, lambda _: GetState.Request(), lambda r: r.current_state.id),
    Service.CHANGE_STATE: _Form(
        ChangeState,
        lambda transition: ChangeState.Request(transition=Transition(id=transition)),
        lambda response: response.success,
        _transition,
    ),
    Service.SET_PARAMETERS: _Form(SetParametersAtomically, _setting, _refusal),
    Service.CARRY: _Form(
        InternalCarry, lambda request: InternalCarry.Request(**asdict(request)), carried_messages
    ),
}


class Client:
    """Implements Call. A request goes out only with `send`, once the record tells of it."""

    def __init__(
        self, node: Node, service: Service, name: str, unsent: dict["Client", tuple[Any, float]]
    ) -> None:
        self._form = _FORMS[service]
        name = carry_service(node, name) if service is Service.CARRY else name
        self._caller = Caller(node, self._form.type, name)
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
        self._open_calls: list[tuple[Any, Any, float]] = []

    def pass_on(self, now: float) -> list[Any]:
        calls, self._open_calls, overheard = self._open_calls, [], []
        for future, header, deadline in calls:
            if future.done():
                self._service.send_response(future.result(), header)
            elif now < deadline:
                self._open_calls.append((future, header, deadline))
            else:
                self._client.remove_pending_request(future)
        while len(self._open_calls) < _MAX_OPEN_CALLS and self._client.service_is_ready():
            with self._service.handle:
                request, header = self._service.handle.service_take_request(self._form.type.Request)
            if header is None:
                break
            overheard.append(self._form.overheard(request))
            self._open_calls.append((self._client.call_async(request), header, now + _RELAY_WITHIN))
        return overheard

    def close(self) -> None:
        self._node.destroy_service(self._service)
        self._node.destroy_client(self._client)
