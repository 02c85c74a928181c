"""The keys that start a container, and load a component into it, as far as they can be told."""

from typing import Any

from task_alloc.clients.capture.naming import main_node
from task_alloc.clients.capture.node_fields import arguments, identity_fields, remappings
from task_alloc.clients.capture.parameter_fields import ParameterFields
from task_alloc.clients.capture.process_fields import environment, folder_and_prefix, program_fields
from task_alloc.clients.capture.sharing import Start
from task_alloc.clients.capture.survey import RosProcess
from task_alloc.clients.capture.templates import Templates, escaped

# Topics that a node has only through a remapping, with the names in its code: tf2's, and Nav2's.
_USUAL_REMAPPINGS = {"tf": "/tf", "tf_static": "/tf_static", "cmd_vel_nav": "cmd_vel"}
_INTRA_PROCESS = "use_intra_process_comms"


def container_start(container: RosProcess, templates: Templates, notes: list[str]) -> Start:
    local, parameters = container.local, ParameterFields(container, templates, notes)
    fields = {
        **program_fields(local, templates, notes),
        "arguments": arguments(container, [], parameters.unread_rules, templates, notes),
        "remappings": remappings(local, templates),
        **parameters.of_container(),
        "env": environment(local, notes),
    }
    around = folder_and_prefix(local, templates, notes)
    node = {key: value for key, value in fields.items() if value}
    return Start({**around.fields, "node": node}, {**around.implied, "node": parameters.live()})


def component_start(
    container: str, component: RosProcess, templates: Templates, notes: list[str]
) -> Start:
    """It has no `plugin` if that cannot be told."""
    assert component.composition
    _, plugins, is_told = component.composition
    main, fields = main_node(component), dict[str, Any]()
    if is_told:
        fields = {"package": plugins[0].package, "plugin": escaped(plugins[0].name)}
    else:
        choices = ", ".join(f"{each.name} ({each.package})" for each in plugins)
        notes.append(
            "Nothing starts it, as its plugin cannot be told. Add `package` and `plugin` to its "
            "`node`, and uncomment that. "
            + (f"Its container has loaded {choices}" if plugins else "See `ros2 component types`")
        )
    parameters = ParameterFields(component, templates, notes)
    fields |= {
        "container": container,
        "intra_process": (main.parameters or {}).get(_INTRA_PROCESS) is True,
        **identity_fields(component, templates, notes),
        "remappings": _usual_remappings(component),
        **parameters.of_component(),
    }
    if topics := _topics(component):
        notes.append(f"Add `remappings` for any that its code names otherwise: {', '.join(topics)}")
    node = {key: value for key, value in fields.items() if value}
    return Start({"node": node}, {"node": parameters.live()})


def _topics(component: RosProcess) -> list[str]:
    """Return those of its own node, relative to its namespace where they are in that."""
    name = main_node(component).name
    own = (e.topic for e in component.endpoints if e.node == name and not e.is_housekeeping)
    namespace = name.rpartition("/")[0]
    return sorted({t.removeprefix(f"{namespace}/").partition("/_action/")[0] for t in own})


def _usual_remappings(component: RosProcess) -> dict[str, str]:
    main, topics = main_node(component), _topics(component)
    is_in_root = main.name.count("/") == 1
    return {
        source: topic
        for topic, source in _USUAL_REMAPPINGS.items()
        if topic in topics
        and source not in topics
        and topic not in (main.parameters or {}).values()
        and not (is_in_root and source == f"/{topic}")
    }
