"""The keys of a task that start a process again as it was started."""

import os
from typing import Any

from task_alloc.clients.capture.local_process import LocalProcess
from task_alloc.clients.capture.naming import base_name, main_node, stable_name
from task_alloc.clients.capture.parameter_fields import ParameterFields
from task_alloc.clients.capture.params_copies import is_temporary
from task_alloc.clients.capture.process_fields import environment, folder_and_prefix, program_fields
from task_alloc.clients.capture.ros_arguments import NAMESPACE, NODE_NAME, Rule
from task_alloc.clients.capture.sharing import Start
from task_alloc.clients.capture.survey import RosProcess
from task_alloc.clients.capture.templates import Templates, looks_secret
from task_alloc.explain.formatting import listing


def node_start(process: RosProcess, templates: Templates, notes: list[str]) -> Start:
    """Defaults are left out, but for the name. `notes` gains what the keys cannot say."""
    local, parameters = process.local, ParameterFields(process, templates, notes)
    fields = {
        **program_fields(local, templates, notes),
        **identity_fields(process, templates, notes),
        "arguments": arguments(
            process, _naming(process), parameters.unread_rules, templates, notes
        ),
        "remappings": remappings(local, templates),
        **parameters.fields(),
        "env": environment(local, notes),
    }
    fields = {key: value for key, value in fields.items() if value}
    if process.nodes[1:] and not local.arguments.for_every_node(NODE_NAME):
        fields["rename"] = False
    around = folder_and_prefix(local, templates, notes)
    return Start({**around.fields, "node": fields}, {**around.implied, "node": parameters.live()})


def identity_fields(process: RosProcess, templates: Templates, notes: list[str]) -> dict[str, Any]:
    main = main_node(process)
    namespace = main.name.rpartition("/")[0]
    if main.is_lifecycle and main.state != "active":
        state = f"It was {main.state}" if main.state else "It did not give its lifecycle state"
        notes.append(f"{state}, so its needs may be too low. A launcher will activate it")
    # A node in the task's own namespace is no part of it, as /robot/local_costmap/... may be.
    beside = [n for n in process.nodes if n.name.rpartition("/")[0] == namespace and n is not main]
    if undriven := [base_name(node.name) for node in beside if node.is_lifecycle]:
        notes.append(f"A launcher drives only the task's own node, not {listing(undriven)}")
    return {
        "name": stable_name(process),
        "namespace": "" if namespace[1:] == templates.robot else templates.text(namespace),
        "lifecycle": main.is_lifecycle,
    }


def remappings(local: LocalProcess, templates: Templates) -> dict[str, str]:
    rules = local.arguments.remappings
    return {templates.text(rule.left_side): templates.text(rule.value) for rule in rules}


def arguments(
    process: RosProcess,
    naming: list[Rule],
    unread: list[Rule],
    templates: Templates,
    notes: list[str],
) -> list[str]:
    """Rules for single nodes' names go here, because these come before the launcher's own."""
    local = process.local
    words = [_argument(word, local, templates, notes) for word in local.arguments.plain]
    for option, value in zip(local.arguments.plain, [*words[1:], ""], strict=False):
        name, equals, attached = option.partition("=")
        kept = templates.text(attached) if equals else value if name.startswith("-") else ""
        if "$(env " not in kept and looks_secret(name, kept):
            notes.append(f"Its {name} argument looks like a secret: put $(env NAME) in its place")
    options = list(map(templates.text, local.arguments.options))
    for flag, rules in (("-r", naming), ("-p", unread)):
        for rule in rules:
            options += [flag, f"{rule.left_side}:={templates.text(rule.value)}"]
    return [*words, "--ros-args", *options] if options else words


def _naming(process: RosProcess) -> list[Rule]:
    naming = [rule for rule in process.local.arguments.naming if rule.node]
    if not process.local.arguments.for_every_node(NAMESPACE):
        # A launcher always gives a namespace, which would move the nodes that chose their own.
        placed = {rule.node for rule in naming if rule.name == NAMESPACE}
        usual = main_node(process).name.rpartition("/")[0]
        for namespace, _, name in (node.name.rpartition("/") for node in process.nodes):
            if namespace != usual and name not in placed:
                naming.append(Rule(name, NAMESPACE, namespace or "/"))
    return naming


def _argument(word: str, local: LocalProcess, templates: Templates, notes: list[str]) -> str:
    """A launcher has another working directory, so a file's path is made absolute."""
    if word.strip("./") and {"/", "."} & set(word) and os.path.exists(path := local.path(word)):  # noqa: PTH110
        if is_temporary(path, local, templates.folder):
            notes.append(f"Its argument {path} is a temporary file: move it to a lasting place")
        return templates.text(str(path))
    return templates.text(word)
