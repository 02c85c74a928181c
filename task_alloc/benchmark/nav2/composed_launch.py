"""A launch file that composes the same nodes as a launcher, with the same parameters."""

import json
from collections.abc import Iterable
from pathlib import Path

from task_alloc.files.params_text import params_text
from task_alloc.launcher.invocation import Invocation
from task_alloc.model.start import Parameters


def write_launch_file(folder: Path, components: list[Invocation]) -> Path:
    """They share one container."""
    sections: dict[str, Parameters] = {}
    parameters, nodes = folder / "parameters.yaml", []
    for each in components:
        assert each.component and each.parameters
        sections |= {**each.parameters.named, **each.component.sub_nodes}
        nodes.append(
            {
                "pkg": each.component.package,
                "plugin": each.component.plugin,
                "name": each.component.name,
                "namespace": each.component.namespace,
                "param": [{"from": str(parameters)}],
                "remap": _remaps(each.component.remappings),
            }
        )
    parameters.write_text(params_text(sections), "utf-8")
    first = components[0]
    container = {
        "pkg": Path(first.arguments[0]).parent.name,
        "exec": Path(first.arguments[0]).name,
        "name": "container",
        "namespace": nodes[0]["namespace"],
        "param": [{"from": str(parameters)}],
        "remap": _remaps(word for word in first.arguments if ":=" in word and word[:2] != "__"),
        "env": [{"name": name, "value": value} for name, value in first.env.items() if value],
        "composable_node": nodes,
    }
    path = folder / "composed.launch.yaml"
    path.write_text(json.dumps({"launch": [{"node_container": container}]}), "utf-8")
    return path


def _remaps(rules: Iterable[str]) -> list[dict[str, str]]:
    return [dict(zip(("from", "to"), rule.split(":="), strict=True)) for rule in rules]
