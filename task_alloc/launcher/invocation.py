"""From a variant in the system file to the command line that starts it on this machine."""

import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from task_alloc.files.node_parameters import NodeParameters, merge_parameters
from task_alloc.files.params_file import read_params_file
from task_alloc.files.substitutions import substitute
from task_alloc.model.errors import InputError
from task_alloc.model.names import ros_token, split_instance_name
from task_alloc.model.start import LaunchStart, NodeStart, Parameters, ParameterValue
from task_alloc.model.system import System


@dataclass(frozen=True, kw_only=True)
class Invocation:
    arguments: tuple[str, ...]
    env: Mapping[str, str]  # beyond the launcher's own
    forwards_signals: bool = False
    # For a node only. Its parameter file is still to be added to the arguments.
    node: str = ""
    parameters: NodeParameters | None = None


class Resolver:
    """Fills in one task's strings for one machine. Raises InputError for what is missing there."""

    def __init__(self, system: System, task: str, variant: str, processor: str) -> None:
        self.variant = system.variant_of(task, variant)
        self._directory = system.directory
        self._owner, self._task_name = split_instance_name(task)
        self._variables = {
            "owner": self._owner or "",
            "ros_owner": ros_token(self._owner or ""),
            "processor": processor,
        }
        self._env = {
            "TASK_ALLOC_TASK": task,
            "TASK_ALLOC_VARIANT": variant,
            "TASK_ALLOC_OWNER": self._owner or "",
            "TASK_ALLOC_PROCESSOR": processor,
        }

    def invocation(self) -> Invocation | None:
        start, parameters = self.variant.start, self._parameters(self.variant.parameters)
        if start is None:
            return None
        if isinstance(start, NodeStart):
            return self._node(start, parameters)
        if isinstance(start, LaunchStart):
            return self._launch(start, parameters)
        program, *arguments = map(self._text, start.arguments)
        env = {**self._env, "TASK_ALLOC_PARAMETERS": json.dumps(parameters)}
        return Invocation(arguments=(self._program(program), *arguments), env=env)

    def namespace(self) -> str:
        """Return it with a leading slash and no trailing one, so that the root is empty."""
        start = self.variant.start
        written = start.namespace if isinstance(start, NodeStart) else None
        name = (self._owner or "") if written is None else self._ros_name(written)
        return "".join(f"/{ros_token(part)}" for part in name.split("/") if part)

    def output_topic(self) -> str | None:
        if self.variant.output is None:
            return None
        topic = self._ros_name(self.variant.output.topic)
        if topic.startswith("~"):
            return self._node_name() + topic[1:]
        return topic if topic.startswith("/") else f"{self.namespace()}/{topic}"

    def _node_name(self) -> str:
        start = self.variant.start
        written = start.name if isinstance(start, NodeStart) else None
        name = self._task_name if written is None else self._ros_name(written)
        return f"{self.namespace()}/{ros_token(name)}"

    def _node(self, start: NodeStart, overrides: Parameters) -> Invocation:
        node, executable = self._node_name(), self._text(start.executable)
        if start.package is None:
            program = self._program(executable)
        else:
            program = package_executable(self._text(start.package), executable)
        rules = [f"__node:={node.rpartition('/')[2]}", f"__ns:={self.namespace() or '/'}"]
        rules += [f"{self._ros_name(a)}:={self._ros_name(b)}" for a, b in start.remappings.items()]
        files = []
        for written in start.params_files:
            path = self._path(self._text(written))
            sections = [(key, self._parameters(values)) for key, values in read_params_file(path)]
            files.append((str(path), sections))
        return Invocation(
            arguments=(
                program,
                *map(self._text, start.arguments),
                "--ros-args",
                *(word for rule in rules for word in ("-r", rule)),
            ),
            env={**self._env, **{name: self._text(value) for name, value in start.env.items()}},
            node=node,
            parameters=merge_parameters(node, files, overrides),
        )

    def _launch(self, start: LaunchStart, parameters: Parameters) -> Invocation:
        if start.package is None:
            target = [str(self._path(self._text(start.file)))]
            if not Path(target[0]).is_file():
                raise InputError(f"there is no launch file {target[0]}")
        else:
            target = [self._text(start.package), self._text(start.file)]
            _package_prefix(target[0])
        arguments = {
            name: self._ros_name(value) if name == "namespace" else self._text(value)
            for name, value in start.arguments.items()
        }
        for name, value in parameters.items():
            arguments[name] = value if isinstance(value, str) else json.dumps(value)
        # `ros2 launch` refuses an argument with nothing after the `:=`.
        if empty := [name for name, value in arguments.items() if not value]:
            raise InputError(f"the launch argument {empty[0]!r} is empty")
        words = (f"{name}:={value}" for name, value in arguments.items())
        return Invocation(
            arguments=(self._program("ros2"), "launch", "--noninteractive", *target, *words),
            env=self._env,
            forwards_signals=True,
        )

    def _parameters(self, parameters: Parameters) -> Parameters:
        return {name: self._value(value) for name, value in parameters.items()}

    def _value(self, value: ParameterValue) -> ParameterValue:
        if isinstance(value, tuple):
            return tuple(self._text(each) if isinstance(each, str) else each for each in value)
        return self._text(value) if isinstance(value, str) else value

    def _text(self, text: str) -> str:
        return substitute(text, self._look_up)

    def _ros_name(self, text: str) -> str:
        def look_up(kind: str, argument: str) -> str:
            value = self._look_up(kind, argument)
            return ros_token(value) if kind == "var" else value

        return substitute(text, look_up)

    def _look_up(self, kind: str, argument: str) -> str:
        if kind == "var":
            return self._variables[argument]
        if kind == "find-pkg-share":
            return str(_package_prefix(argument) / "share" / argument)
        if argument not in os.environ:
            raise InputError(f"$(env {argument}): the variable is not set")
        return os.environ[argument]

    def _path(self, text: str) -> Path:
        return (self._directory / text).absolute()

    def _program(self, name: str) -> str:
        if "/" in name:
            path = self._path(name)
            if path.is_file() and os.access(path, os.X_OK):
                return str(path)
            raise InputError(f"{path} is {'not executable' if path.exists() else 'missing'}")
        if found := shutil.which(name):
            return found
        raise InputError(f"the executable {name!r} is not on PATH")


def _package_prefix(package: str) -> Path:
    try:
        from ament_index_python.packages import get_package_prefix

        return Path(get_package_prefix(package))
    except (ImportError, KeyError, OSError, ValueError) as error:
        raise InputError(f"the ROS package {package!r} is not in a sourced workspace") from error


def package_executable(package: str, executable: str) -> str:
    directory = _package_prefix(package) / "lib" / package
    for path in (directory / executable, *sorted(directory.rglob("*"))):
        if path.name == Path(executable).name and path.is_file() and os.access(path, os.X_OK):
            return str(path)
    raise InputError(f"the package {package!r} has no executable {executable!r} in {directory}")
