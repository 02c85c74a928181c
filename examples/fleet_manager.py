#!/usr/bin/env python3
"""Asks what a new rover would do to the fleet, then reallocates and waits until that runs."""

import sys
import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile

from task_alloc.msg import Capacity, FleetStatus, Resource
from task_alloc.srv import ComputeAllocation

PATIENCE = 30.0

rclpy.init()
node = rclpy.create_node("fleet_manager")
client = node.create_client(ComputeAllocation, "task_alloc/compute_allocation")
statuses: list[FleetStatus] = []
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
node.create_subscription(FleetStatus, "task_alloc/status", statuses.append, latched)


def ask(request: ComputeAllocation.Request) -> ComputeAllocation.Response:
    if not client.wait_for_service(timeout_sec=PATIENCE):
        sys.exit("no allocator is in reach")
    future = client.call_async(request)
    rclpy.spin_until_future_complete(node, future, timeout_sec=PATIENCE)
    if not future.done():
        sys.exit("the allocator did not answer")
    return future.result()


capacity = [Resource(name="cpu", amount=10.0), Resource(name="memory", amount=500.0)]
rover = Capacity(processor="rover9", tags=["robot"], capacity=capacity)
print("With rover9:", ask(ComputeAllocation.Request(add=[rover])).message)

reply = ask(ComputeAllocation.Request(apply=True))
if not reply.success:
    sys.exit(reply.message)
for each in reply.allocation.assignments:
    print(f"{each.task}: {each.variant} on {each.processor}")

revision, deadline = reply.allocation.revision, time.monotonic() + PATIENCE
while not any(status.running and status.revision >= revision for status in statuses):
    if time.monotonic() > deadline:
        sys.exit(f"revision {revision} does not run everywhere; see `task_alloc status`")
    rclpy.spin_once(node, timeout_sec=0.1)
print(f"Revision {revision} runs everywhere.")
