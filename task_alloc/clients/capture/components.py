"""Take a container apart, so that each of its components can be a task."""

from dataclasses import replace

from task_alloc.clients.capture.plugins import loaded_plugins, match_plugins
from task_alloc.clients.capture.queries import LiveNode
from task_alloc.clients.capture.survey import Composition, RosProcess
from task_alloc.processes.usage import Usage


def components_of(process: RosProcess) -> list[RosProcess]:
    """Return none unless it is a container that has listed some."""
    listed = {name for node in process.nodes for name in node.components}
    families: dict[str, list[LiveNode]] = {n.name: [n] for n in process.nodes if n.name in listed}
    if not families:
        return []
    latest = None
    for node in process.nodes:
        if node.name in families:
            latest = node.name
        elif not node.is_container:
            # A sub-node is named after its component, or else was made by its constructor.
            namesakes = [name for name in families if node.name.startswith(name)]
            if parent := max(namesakes, key=len, default=latest):
                families[parent].append(node)
    local = process.local
    plugins = loaded_plugins(local.environment.get("AMENT_PREFIX_PATH", ""), local.mapped_files)
    matched = match_plugins(list(families), plugins)
    others = [each for each in process.nodes if each.name not in families]
    container = replace(process, nodes=tuple(others))
    # A manager is no task, and threads do not say whose work they do.
    sharers = max(1, sum(not nodes[0].is_lifecycle_manager for nodes in families.values()))
    usage = Usage(process.usage.cpu / sharers, process.usage.memory / sharers)
    return [
        RosProcess(
            local,
            tuple(nodes),
            {each for each in process.endpoints if any(each.node == n.name for n in nodes)},
            usage,
            Composition(
                container, [matched[name]] if name in matched else plugins, name in matched
            ),
        )
        for name, nodes in families.items()
    ]
