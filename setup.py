"""The library and the command line for pip users. colcon builds with CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_namespace_packages, setup

root = Path(__file__).parent
manifest = ElementTree.parse(root / "package.xml")
packages = find_namespace_packages(include=["task_alloc*"], exclude=["*.__pycache__", "*.cpp"])


def engine() -> list[Extension]:
    """The cp solver's engine is optional, so that installing succeeds without a compiler."""
    try:
        from pybind11.setup_helpers import Pybind11Extension
    except ImportError:
        return []
    sources = Path("task_alloc/solvers/cp/annealing/cpp")
    extension = Pybind11Extension(
        "task_alloc.solvers.cp.annealing._engine",
        sorted(map(str, sources.glob("*.cpp"))),
        depends=sorted(map(str, sources.glob("*.hpp"))),
        cxx_std=17,
        extra_compile_args=["-O3"],
        optional=True,
    )
    return [extension]


setup(
    name="task_alloc",
    version=manifest.findtext("version"),
    description=" ".join(manifest.findtext("description").split()),
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=[*packages, "task_alloc.config"],
    package_dir={"task_alloc.config": "config"},
    package_data={
        "": ["*.css", "*.html", "*.j2", "*.json", "*.mzn", "*.pyi", "*.yaml", "py.typed"],
        "task_alloc.config": ["nav2/*"],
    },
    ext_modules=engine(),
    install_requires=(root / "requirements" / "runtime.txt").read_text().split(),
    entry_points={
        "console_scripts": [
            "task_alloc = task_alloc.cli.main:main",
            "allocator = task_alloc.cli.programs:allocator",
            "launcher = task_alloc.cli.programs:launcher",
        ]
    },
)
