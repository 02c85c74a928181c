"""The `node` entry that starts a process again as it was started."""

import os
import shutil
from typing import Any

from task_alloc.clients.capture.local_process import LocalProcess, package_of
from task_alloc.clients.capture.naming import base_name, main_node, stable_name
from task_alloc.clients.capture.parameter_fields import ParameterFields
from task_alloc.clients.capture.params_copies import is_temporary
from task_alloc.clients.capture.ros_arguments import NAMESPACE, NODE_NAME, Rule
from task_alloc.clients.capture.survey import RosProcess
from task_alloc.clients.capture.templates import Templates, escaped, looks_secret
from task_alloc.explain.formatting import listing
from task_alloc.files.packages import package_prefix
from task_alloc.model.errors import InputError

# No other variable's value is ever written: it might be a secret.
_COPIED_VARIABLES = ("RCUTILS_", "OMP_NUM_THREADS", "CUDA_VISIBLE_DEVICES")


def node_fields(process: RosProcess, templates: Templates, notes: list[str]) -> dict[str, Any]:
    """Defaults are left out, but for the name. `notes` gains what the entry cannot say."""
    local, main = process.local, main_node(process)
    parameters = ParameterFields(process, templates, notes)
    namespace = main.name.rpartition("/")[0]
    fields = {
        **_program(local, templates, notes),
        "name": stable_name(process),
        "namespace": "" if namespace[1:] == templates.robot else templates.text(namespace),
        "lifecycle": main.is_lifecycle,
        "arguments": _arguments(process, parameters.unread_rules, templates, notes),
        "remappings": {
            templates.text(rule.left_side): templates.text(rule.value)
            for rule in local.arguments.remappings
        },
        **parameters.fields(),
        "env": _environment(local, notes),
    }
    fields = {key: value for key, value in fields.items() if value}
    if process.nodes[1:] and not local.arguments.for_every_node(NODE_NAME):
        fields["rename"] = False
    if main.is_lifecycle and main.state != "active":
        state = f"It was {main.state}" if main.state else "It did not give its lifecycle state"
        notes.append(f"{state}, so its needs may be too low. A launcher will activate it")
    # A node in the task's own namespace is no part of it, as /robot/local_costmap/... may be.
    beside = [n for n in process.nodes if n.name.rpartition("/")[0] == namespace and n is not main]
    if undriven := [base_name(node.name) for node in beside if node.is_lifecycle]:
        notes.append(f"A launcher drives only the task's own node, not {listing(undriven)}")
    if templates.variables_used:
        notes.append(f"Set {listing(sorted(templates.variables_used))} where its launcher runs")
    return fields


def _program(local: LocalProcess, templates: Templates, notes: list[str]) -> dict[str, str]:
    if local.hides_arguments:
        notes.append("It has overwritten its command line, so its arguments are unknown")
    if not (found := package_of(local.program, "lib")):
        on_path = shutil.which(local.program.name) == str(local.program)
        is_beside = local.program.is_relative_to(templates.folder)
        written = templates.path(local.program)
        return {"executable": escaped(local.program.name) if on_path and not is_beside else written}
    try:
        package_prefix(found[0])
    except InputError:
        notes.append(f"Source the workspace that has {found[0]} before you start a launcher")
    return {"package": found[0], "executable": escaped(local.program.name)}


def _arguments(
    process: RosProcess, unread: list[Rule], templates: Templates, notes: list[str]
) -> list[str]:
    """Rules for single nodes' names go here, because these come before the launcher's own."""
    local = process.local
    words = [_argument(word, local, templates, notes) for word in local.arguments.plain]
    for option, value in zip(local.arguments.plain, [*words[1:], ""], strict=False):
        name, equals, attached = option.partition("=")
        kept = templates.text(attached) if equals else value if name.startswith("-") else ""
        if "$(env " not in kept and looks_secret(name, kept):
            notes.append(f"Its {name} argument looks like a secret: put $(env NAME) in its place")
    naming = [rule for rule in local.arguments.naming if rule.node]
    if not local.arguments.for_every_node(NAMESPACE):
        # A launcher always gives a namespace, which would move the nodes that chose their own.
        placed = {rule.node for rule in naming if rule.name == NAMESPACE}
        usual = main_node(process).name.rpartition("/")[0]
        for namespace, _, name in (node.name.rpartition("/") for node in process.nodes):
            if namespace != usual and name not in placed:
                naming.append(Rule(name, NAMESPACE, namespace or "/"))
    options = list(map(templates.text, local.arguments.options))
    for flag, rules in (("-r", naming), ("-p", unread)):
        for rule in rules:
            options += [flag, f"{rule.left_side}:={templates.text(rule.value)}"]
    return [*words, "--ros-args", *options] if options else words


def _argument(word: str, local: LocalProcess, templates: Templates, notes: list[str]) -> str:
    """A launcher has another working directory, so a file's path is made absolute."""
    if word.strip("./") and {"/", "."} & set(word) and os.path.exists(path := local.path(word)):  # noqa: PTH110
        if is_temporary(path, local, templates.folder):
            notes.append(f"Its argument {path} is a temporary file: move it to a lasting place")
        return templates.text(str(path))
    return templates.text(word)


def _environment(local: LocalProcess, notes: list[str]) -> dict[str, str]:
    names = local.own_variables()
    if others := [name for name in names if not name.startswith(_COPIED_VARIABLES)]:
        notes.append(
            f"Not copied from its environment, so add to `env` if needed: {', '.join(others)}"
        )
    return {
        name: escaped(local.environment[name])
        for name in names
        if name not in others and not looks_secret(name, local.environment[name])
    }
