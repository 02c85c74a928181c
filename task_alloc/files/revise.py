"""Write a system file again with measured figures in place of the stated ones."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from task_alloc.files.document import Node, parse_document
from task_alloc.files.editing import KeyPath, edited_in_place, is_written, rewritten
from task_alloc.files.system_file import parse_system
from task_alloc.files.text import cause, read_text
from task_alloc.model.amounts import round_up, to_number
from task_alloc.model.errors import InputError
from task_alloc.model.start import CommandStart, LaunchStart, NodeStart, Start
from task_alloc.model.system import Output, System

# A path that begins so does not start at the system file.
_ROOTED = re.compile(r"[/~]|\$(?!\$|\(var (owner|ros_owner|processor)\))")


@dataclass(frozen=True)
class Figures:
    """What was measured of one variant, in the file's units."""

    needs: Mapping[str, float]
    output: Output | None = None
    sizes: Mapping[int, float] = field(default_factory=dict)  # kB/s, by index in `messages`


def write_revised(
    source: Path,
    target: Path,
    figures: Mapping[tuple[str, str], Figures],
    cpu_score: float | None = None,
) -> list[str]:
    """Write a new file, never over an existing one, and return notes for the user.

    The figures are keyed by task and variant. Raises InputError, and then writes nothing.
    """
    text = read_text(source).replace("\r\n", "\n")
    system = parse_system(text, source=str(source))
    root = parse_document(text, str(source))
    assert root is not None
    edits = dict(_variant_edits(system, figures)) | dict(_size_edits(system, figures))
    if cpu_score:
        edits["cpu_score",] = cpu_score
    notes = []
    way_back = os.path.relpath(source.parent.resolve(), target.parent.resolve())
    if way_back != ".":
        edits.update(_path_edits(system, root, way_back.replace("$(", "$$(")))
        if any(variant.start for task in system.tasks for variant in task.variants):
            notes.append(
                f"{target} is in another folder: `cwd` and the paths to programs, launch files and "
                "params files were adjusted, but not any in arguments, parameters, env or vars"
            )
    revised = rewritten(root, edits)
    meaning = parse_system(revised, source=str(target))
    commented = next((each for each in edited_in_place(text, edits) if _means(each, meaning)), None)
    if commented is None:
        notes.append(f"{target} has no comments, and its anchors are written out in full")
    create_file(target, commented or revised)
    return notes


def _means(text: str, system: System) -> bool:
    with suppress(InputError):
        return parse_system(text) == system
    return False


def create_file(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError(f"{path}: exists already, and is never overwritten") from error
    except OSError as error:
        with suppress(OSError):
            path.unlink()  # half a system file might still load
        raise InputError(f"{path}: cannot write it: {cause(error)}") from error


def _variant_edits(
    system: System, figures: Mapping[tuple[str, str], Figures]
) -> Iterator[tuple[KeyPath, object]]:
    for (task, name), measured in figures.items():
        if task not in system.task_named or name not in system.task_named[task].variant_index:
            raise InputError(f"{system.source}: no task {task!r} with a variant {name!r}")
        variant = system.variant_of(task, name)
        place = ("tasks", task, "variants", name)
        if measured.needs:
            needs = {**variant.needs, **{r: round_up(need) for r, need in measured.needs.items()}}
            yield (*place, "needs"), {r: to_number(need) for r, need in needs.items()}
        if measured.output and measured.output != variant.output:
            output = {"topic": measured.output.topic, "rate": measured.output.rate}
            if variant.output and variant.output.timeout:
                output["timeout"] = variant.output.timeout
            yield (*place, "output"), output


def _size_edits(
    system: System, figures: Mapping[tuple[str, str], Figures]
) -> Iterator[tuple[KeyPath, object]]:
    for index, message in enumerate(system.messages):
        stated = dict(
            zip(system.task_named[message.sender].variant_index, message.sizes, strict=True)
        )
        sizes = dict(stated)
        for name in stated:
            measured = figures.get((message.sender, name))
            if measured and index in measured.sizes:
                sizes[name] = round_up(measured.sizes[index])
        if sizes != stated:
            numbers = {name: to_number(size) for name, size in sizes.items()}
            yield ("messages", index, "size"), numbers


def _path_edits(system: System, root: Node, way_back: str) -> Iterator[tuple[KeyPath, object]]:
    """Set each moved path where it is written, unless variants that share it differ on it."""
    for name, container in system.containers.items():
        for key, value in _moved_paths(container.node, way_back).items():
            yield ("containers", name, key[-1]), value
    for task in system.tasks:
        of_task = ("tasks", task.name)
        if (watch := tuple(_moved(each, way_back) for each in task.watch)) != task.watch:
            yield (*of_task, "watch"), watch
        moved = {
            (*of_task, "variants", variant.name): _moved_paths(variant.start, way_back)
            for variant in task.variants
        }
        for of_variant, paths in moved.items():
            for key, value in paths.items():
                heirs = [each for each in moved if not is_written(root, (*each, *key))]
                shared = of_variant in heirs and all(key in moved[each] for each in heirs)
                yield (*(of_task if shared else of_variant), *key), value


def _moved(path: str, way_back: str) -> str:
    rooted = path.replace("$(dirname)", f"$(dirname)/{way_back}")
    return rooted if _ROOTED.match(path) else f"{way_back}/{path}"


def _moved_paths(start: Start | None, way_back: str) -> dict[KeyPath, object]:
    def moved(path: str) -> str:
        return _moved(path, way_back)

    def program(name: str) -> str:
        return moved(name) if "/" in name else name  # a bare name is looked for on PATH

    changes: list[tuple[KeyPath, object, object]] = []
    if isinstance(start, NodeStart):
        files = start.params_files
        changes.append((("node", "params_files"), files, tuple(map(moved, files))))
        if start.package is None:
            changes.append((("node", "executable"), start.executable, program(start.executable)))
    elif isinstance(start, LaunchStart) and start.package is None:
        changes.append((("launch", "file"), start.file, moved(start.file)))
    if start is not None:
        command = start.arguments if isinstance(start, CommandStart) else ()
        lists = {"command": command, "prefix": start.prefix, "cleanup": start.cleanup}
        changes += [((k,), old, (program(old[0]), *old[1:])) for k, old in lists.items() if old]
        changes.append((("cwd",), start.cwd, start.cwd and moved(start.cwd)))
    return {place: new for place, old, new in changes if new != old}
