"""The executables' entry points. Each node is imported only once signals are handled."""

from importlib import import_module

from task_alloc.nodes.session import run_program


def _main(name: str) -> int:
    return run_program(name, lambda stopping: import_module(f"{__package__}.{name}").run(stopping))


def allocator() -> int:
    return _main("allocator")


def launcher() -> int:
    return _main("launcher")


def demo_task() -> int:
    return _main("demo_task")
