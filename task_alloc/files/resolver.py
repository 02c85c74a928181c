"""Fill in one task's strings and ROS names for one machine."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from task_alloc.files.expansion import Expansion, Fetch
from task_alloc.files.fields import shown
from task_alloc.files.parameters import Typing, one_type, system_typing, typed_result
from task_alloc.files.text import read_regular_file
from task_alloc.model.errors import InputError
from task_alloc.model.names import argument_token, ros_token
from task_alloc.model.result import Assignment
from task_alloc.model.start import NodeStart, Parameters, ParameterValue, Unquoted, gives_ros
from task_alloc.model.system import System

# What `$(var run)` and `$(var run_dir)` give where no particular copy is meant.
ANY_RUN = "any_run"
ANY_RUN_DIR = "/task_alloc/any_run"


class Resolver:
    """Raises InputError for what is missing here. Only a `fetch` runs a command or reads a file."""

    def __init__(
        self,
        system: System,
        assignment: Assignment,
        *,
        run: str = ANY_RUN,
        run_dir: str = ANY_RUN_DIR,
        files: Mapping[Path, str] | None = None,
    ) -> None:
        """`files` are texts that stand in for those on the disk."""
        self.files = dict(files or {})  # and then all that it has read
        self.run = run
        self.run_dir = run_dir
        self.has_used_run = False  # whether either of those two has gone into a result
        self.system = system
        self.assignment = assignment
        self.task = system.task_of(assignment.task)
        self.variant = system.variant_of(assignment.task, assignment.variant)
        self.directory = system.directory
        self._variables = {
            **system.vars,
            **system.vars_of.get(assignment.owner, {}),
            **self.task.vars,
            "owner": assignment.owner or "",
            "ros_owner": system.ros_owner(assignment.owner or "", self.task.per),
            "processor": assignment.processor,
        }

    def namespace(self) -> str:
        """Return it with a leading slash and no trailing one, so that the root is empty."""
        start = self.variant.start
        written = start.namespace if isinstance(start, NodeStart) else None
        name = self._variables["ros_owner"] if written is None else self._lasting(written)
        return "".join(f"/{ros_token(part)}" for part in name.split("/") if part)

    def node_name(self) -> str:
        start = self.variant.start
        written = start.name if isinstance(start, NodeStart) else None
        name = self.task.name if written is None else self._lasting(written)
        # Underscores that are written twice stay, to be refused: a parameter file or another
        # program may know the node by them.
        is_argument = isinstance(start, NodeStart) and start.rename and "__" not in name
        return f"{self.namespace()}/{argument_token(name) if is_argument else ros_token(name)}"

    def full_name(self, written: str) -> str:
        """Return the name of a topic, an action or a node, as seen from the task's node."""
        name = self._lasting(written)
        if name.startswith("~"):
            return self.node_name() + name[1:]
        return name if name.startswith("/") else f"{self.namespace()}/{name}"

    def output_topic(self) -> str | None:
        return self.full_name(self.variant.output.topic) if self.variant.output else None

    def text(self, text: str, fetch: Fetch | None = None) -> str:
        return str(self._expansion(fetch).text(text) if "$(" in text else text)

    def ros_name(self, text: str) -> str:
        return str(self._expansion(in_ros_name=True).text(text) if "$(" in text else text)

    def program(self, text: str) -> str:
        """Return a path as it is written, so that a bare name can still be looked for on PATH."""
        return self._expansion().path(text)

    def path(self, text: str) -> Path:
        return (self.directory / self.program(text)).absolute()

    def read(self, path: Path) -> str:
        if path not in self.files:
            self.files[path] = read_regular_file(path)
        return self.files[path]

    def parameters(self, parameters: Parameters, fetch: Fetch) -> Parameters:
        filled = {}
        for name, value in parameters.items():
            try:
                filled[name] = self.value(value, fetch, system_typing)
            except InputError as error:
                raise type(error)(f"the parameter {name}: {error}") from error
        return filled

    def value(self, value: ParameterValue, fetch: Fetch, typing: Typing) -> ParameterValue:
        if isinstance(value, tuple):
            filled = (self.value(item, fetch, typing) for item in value)
            items = [i for each in filled for i in (each if isinstance(each, tuple) else (each,))]
            try:
                return one_type(items)
            except ValueError as error:
                raise InputError(str(error)) from error
        if not (isinstance(value, str) and "$(" in value):
            return value
        text = self._expansion(fetch).text(value)
        try:
            return typed_result(text, typing) if isinstance(text, Unquoted) else text
        except ValueError as error:
            raise InputError(f"{shown(value)} gives {shown(text)}: {error}") from error

    def _lasting(self, text: str) -> str:
        """Fill in a ROS name that every copy of the task must share."""
        if "$(" not in text:
            return str(text)
        return str(replace(self._expansion(in_ros_name=True), run_variable=None).text(text))

    def _run_variable(self, name: str) -> str:
        self.has_used_run = True
        return self.run if name == "run" else self.run_dir

    def _expansion(self, fetch: Fetch | None = None, *, in_ros_name: bool = False) -> Expansion:
        return Expansion(
            variables=self._variables,
            directory=self.directory,
            fetch=fetch,
            ros_forms=self._ros_forms() if in_ros_name else None,
            run_variable=self._run_variable,
        )

    def _ros_forms(self) -> dict[str, str]:
        owner = self._variables["ros_owner"]
        # As for an owner, a host keeps its repeated underscores wherever they can work.
        is_argument = gives_ros("processor", self.variant.start)
        host = (argument_token if is_argument else ros_token)(self.assignment.processor)
        return {"owner": owner, "ros_owner": owner, "processor": host}
