"""Build the engine with warnings as errors and with sanitisers, and run its tests on that."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pybind11

from task_alloc.solvers.cp import annealing

SOURCES = Path(annealing.__file__).resolve().with_name("cpp")
FLAGS = "-std=c++17 -fPIC -Wall -Wextra -Wpedantic -Wshadow -Werror -D_GLIBCXX_ASSERTIONS"
SANITISERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
RUN = """
import importlib.util, sys, pytest
name = "task_alloc.solvers.cp.annealing._engine"
spec = importlib.util.spec_from_file_location(name, sys.argv[1])
sys.modules[name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[name])
sys.exit(pytest.main([sys.argv[2], "--capture=no", "--assert=plain", "-p", "no:cacheprovider"]))
"""


def library(name):
    return subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()


def test_no_warning_and_no_fault_under_the_sanitisers(tmp_path):
    def build(*arguments):
        subprocess.run(["g++", *FLAGS.split(), *arguments], cwd=tmp_path, check=True)

    # Sanitising pybind11's templates would triple the time; the bindings still check each index.
    headers = ["-isystem", pybind11.get_include(), "-isystem", sysconfig.get_path("include")]
    build(*headers, "-c", SOURCES / "bindings.cpp")
    build(*SANITISERS, "-O1", "-shared", SOURCES / "annealer.cpp", "bindings.o", "-o", "_engine.so")
    environment = os.environ | {
        "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
        "ASAN_OPTIONS": "detect_leaks=0",  # Python does not free everything at exit
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    engine, tests = tmp_path / "_engine.so", Path(__file__).with_name("test_engine.py")
    subprocess.run([sys.executable, "-c", RUN, engine, tests], env=environment, check=True)
