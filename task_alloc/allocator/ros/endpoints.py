"""What only the leading allocator offers: the service, the allocation and the status.

A standby has none of them, so that a client never hears two answers.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from task_alloc.allocator.committed import CommittedAllocation
from task_alloc.allocator.requests import Request, RequestQueue, Response
from task_alloc.carry_store import CarryReply, CarryRequest, CarryStore
from task_alloc.model.system import System
from task_alloc.msg import Allocation, FleetStatus, InternalFleetDetails
from task_alloc.protocol.messages import FleetDetails
from task_alloc.ros import topics
from task_alloc.ros.carrying import CarriedTopics, serve_store
from task_alloc.ros.conversions import allocation_message, from_ros, to_ros
from task_alloc.srv import ComputeAllocation

# Beyond the queue's own limit, so that a burst is refused with a reason and not dropped by DDS.
_REQUEST_DEPTH = 256
# A client may drop a reply that reaches it after the news that the service has gone.
_DELIVERY = 0.4


class LeaderEndpoints:
    def __init__(self, node: Node, system: System, requests: RequestQueue, allocator: str) -> None:
        self._node = node
        self._requests = requests
        self._allocator = allocator
        self._published: CommittedAllocation | None = None
        self._status: Any = None
        self._unanswered = 0
        self._carried, self._carried_topics = CarryStore(system), CarriedTopics(node)
        self._carry_service = serve_store(node, "", self._serve_carried)
        self._allocations = node.create_publisher(Allocation, topics.ALLOCATION, topics.LATCHED)
        self._statuses = node.create_publisher(FleetStatus, topics.STATUS, topics.LATCHED)
        self._details: FleetDetails | None = None
        self._detail_publisher = node.create_publisher(
            InternalFleetDetails, topics.internal_name(node, "details"), topics.LATCHED
        )
        self._service = node.create_service(
            ComputeAllocation,
            topics.COMPUTE_ALLOCATION,
            self._serve,
            qos_profile=topics.QoSProfile(depth=_REQUEST_DEPTH),
            callback_group=ReentrantCallbackGroup(),
        )

    def publish_allocation(self, committed: CommittedAllocation | None) -> None:
        if committed and committed is not self._published:
            self._published = committed
            self._keep_carried()
            self._allocations.publish(
                allocation_message(
                    committed.result, revision=committed.revision, allocator=self._allocator
                )
            )

    def reload(self, system: System) -> None:
        self._carried.reload(system)
        self._keep_carried()

    def note_working(self, worked_at: Callable[[str], float | None]) -> None:
        self._carried.note_working(worked_at)

    def hear_carried(self, now: float) -> None:
        for sample in self._carried_topics.take(self._carried.topics.keys(), now):
            self._carried.hear(sample, now)

    def publish_status(self, status: Any, details: FleetDetails) -> None:
        if details != self._details:
            self._details = details
            self._detail_publisher.publish(to_ros(details))
        if status != self._status:
            self._status = status
            self._statuses.publish(status)

    def close(self, reason: str) -> None:
        owes_replies = self._unanswered > 0
        while self._unanswered:
            self._requests.dismiss(reason)
            self._node.executor.spin_once(timeout_sec=0.01)
        if owes_replies:
            time.sleep(_DELIVERY)
        self._carried_topics.close()
        self._node.destroy_service(self._carry_service)
        self._node.destroy_service(self._service)
        self._node.destroy_publisher(self._allocations)
        self._node.destroy_publisher(self._statuses)
        self._node.destroy_publisher(self._detail_publisher)

    async def ask(self, request: Request, system: System | None = None) -> Response:
        answered = Future(executor=self._node.executor)
        self._unanswered += 1
        self._requests.ask(request, answered.set_result, system)
        response: Response = await answered
        self._unanswered -= 1
        return response

    def _keep_carried(self) -> None:
        """An owner that has a launcher keeps what its own tasks carry."""
        if committed := self._published:
            result, launchers = committed.result, committed.fleet.launchers
            ours = (each for each in result.assignments if each.owner not in launchers)
            self._carried.keep(ours, retain=result.unplaced)

    def _serve_carried(self, request: CarryRequest) -> CarryReply:
        self.hear_carried(now := time.monotonic())
        placed = self._published and self._published.assignment_of.get(request.task)
        is_host = bool(placed and placed.processor == request.processor)
        return self._carried.serve(request, now, is_host=is_host)

    async def _serve(self, request: Any, response: Any) -> Any:
        answer = await self.ask(from_ros(request, Request))
        response.success, response.message = answer.success, answer.message
        if answer.result:
            response.allocation = allocation_message(
                answer.result, revision=answer.revision, allocator=self._allocator
            )
        return response
