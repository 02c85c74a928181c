"""Log through ROS, far more cheaply than a logger's own methods, which search the stack."""

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import LoggingSeverity, get_logger_effective_level


def log(logger: str, severity: str, text: str) -> None:
    """Only a node's own logger reaches /rosout."""
    text = text.encode(errors="replace").decode()
    rclpy_implementation.rclpy_logging_rcutils_log(
        LoggingSeverity[severity], logger, text, "", "", 0
    )


def task_log_level(task: str) -> int:
    """A node prints its debugging lines only if it was asked to, so by default all are logged."""
    level = get_logger_effective_level(task)
    return 0 if level == LoggingSeverity.INFO else int(level)
