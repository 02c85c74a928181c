"""Publishing health on /diagnostics, and logging it when it changes."""

from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from task_alloc.protocol.health import ERROR, OK, WARN, Health
from task_alloc.ros.log import log

PERIOD = 1.0
_SEVERITIES = {OK: "INFO", WARN: "WARN", ERROR: "ERROR"}


class Diagnostics:
    def __init__(self, node: Node, hardware_id: str) -> None:
        self._node = node
        self._hardware_id = hardware_id
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged: dict[str, str] = {}

    def log_changes(self, healths: Iterable[Health]) -> None:
        logger, before, self._logged = self._node.get_logger(), self._logged, {}
        for name, level, message, _ in healths:
            self._logged[name] = message
            if before.pop(name, None) != message:
                log(logger.name, _SEVERITIES[level], f"{name}: {message}")

    def publish(self, healths: Iterable[Health]) -> None:
        array = DiagnosticArray()
        array.header.stamp = self._node.get_clock().now().to_msg()
        array.status = [
            DiagnosticStatus(
                level=level,
                name=f"{self._node.get_name()}: {name}",
                message=message,
                hardware_id=self._hardware_id,
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
            for name, level, message, values in healths
        ]
        self._publisher.publish(array)
