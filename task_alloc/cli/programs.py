"""The executables' entry points. Each node is imported only once signals are handled."""

from importlib import import_module

from task_alloc.ros.session import ensure_log_folder, run_checked, run_program


def _main(name: str, module: str) -> int:
    return run_program(name, lambda stopping: import_module(f"task_alloc.{module}").run(stopping))


def allocator() -> int:
    return _main("allocator", "allocator.ros.node")


def launcher() -> int:
    from task_alloc.launcher.main_process.program import run

    return run_checked("launcher", lambda: run(ensure_log_folder()))


def demo_task() -> int:
    return _main("demo_task", "cli.ros.demo_task")


def brake() -> int:
    return _main("brake", "nav2_example.ros.brake")


def dead_reckoning() -> int:
    return _main("dead_reckoning", "nav2_example.ros.dead_reckoning")
