import subprocess
import sys

import task_alloc


def test_importing_the_package_loads_none_of_its_modules():
    code = "import sys, task_alloc; print([m for m in sys.modules if m.startswith('task_alloc.')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_every_public_name_is_listed_and_loads():
    for name in task_alloc.__all__:
        assert name in dir(task_alloc)
        assert getattr(task_alloc, name).__name__ == name
    assert not hasattr(task_alloc, "solv")
