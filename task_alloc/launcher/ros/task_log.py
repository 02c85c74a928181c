"""Log a task's output under its name."""

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import LoggingSeverity, get_logger

from task_alloc.processes.output_tail import OutputLine


class TaskLog:
    """The logger belongs to no node, so what a task has sent to /rosout is not sent again."""

    def __init__(self, task: str) -> None:
        self.logger = get_logger(task)
        # A node prints its debugging lines only if it was asked to.
        if self.logger.get_effective_level() == LoggingSeverity.INFO:
            self.logger.set_level(LoggingSeverity.DEBUG)

    def write(self, line: OutputLine) -> None:
        text = f"{line.origin} {line.text}" if line.origin else line.text
        # The logger's own methods search the stack for their caller, at many times the cost.
        rclpy_implementation.rclpy_logging_rcutils_log(
            LoggingSeverity[line.severity or "INFO"], self.logger.name, text, "", "", 0
        )
