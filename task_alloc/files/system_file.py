"""Read a system file."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Literal, get_args

from task_alloc.files.document import List, Map, Node, Scalar, parse_document
from task_alloc.files.fields import Faults, Field, Record, shown
from task_alloc.files.handover_fields import HANDOVER_KEYS, handover_fields, refuse_cycles
from task_alloc.files.start_fields import PROCESS_KEYS, START_KEYS, StartReader, read_parameters
from task_alloc.files.text import read_text
from task_alloc.files.variables import VariableReader
from task_alloc.model.amounts import Number, round_down, round_nearest, round_up, times
from task_alloc.model.errors import InputError
from task_alloc.model.expand import refuse_oversized
from task_alloc.model.limits import (
    MAX_AMOUNT,
    MAX_FACTOR,
    MAX_PROCESSORS,
    MAX_QOS,
    MAX_RESOURCES,
    MAX_SECONDS,
    MAX_TAGS,
)
from task_alloc.model.names import ANY, SELF, name_fault, selector_name_fault, task_name_fault
from task_alloc.model.system import (
    CPU,
    Budget,
    Link,
    Message,
    Processor,
    Resources,
    Selectors,
    System,
    Task,
    Variant,
)

FORMAT = 1
SYSTEM_KEYS = (
    "format",
    "processors",
    "links",
    "tasks",
    "messages",
    "containers",
    "vars",
    "parameters",
    "cpu_score",
)
PROCESSOR_KEYS = ("tags", "capacity", "static", "speed", "weight", "vars")
LINK_KEYS = ("between", "bandwidth", "budget", "latency")
TIMEOUT_KEYS = ("start_timeout", "stop_timeout")
# A variant takes these from its task, unless it has its own.
_INHERITED_KEYS = ("max_latency", "output", *START_KEYS, *PROCESS_KEYS, *TIMEOUT_KEYS)
TASK_KEYS = (
    "per",
    "runs_on",
    "with",
    "priority",
    "variants",
    "vars",
    *_INHERITED_KEYS,
    *HANDOVER_KEYS,
)
VARIANT_KEYS = ("qos", "needs", "runs_on", "parameters", *_INHERITED_KEYS)
MESSAGE_KEYS = ("from", "to", "size", "across")
# Top-level keys with this prefix are the user's own: a place for anchors.
_OWN_PREFIX = "x-"
_BUDGETS: Mapping[str, Budget] = {budget: budget for budget in get_args(Budget)}


def load_system(path: str | Path) -> System:
    """Read a system file, or raise InputError with every fault in it."""
    return parse_system(read_text(path), source=str(path), directory=Path(path).absolute().parent)


def parse_system(text: str, *, source: str = "<system>", directory: Path | None = None) -> System:
    """Read a system file's text. Relative paths start at `directory`, or the current one."""
    faults = Faults(source)
    record = _top_level(parse_document(text, source), source, faults)
    processors = record["processors"].mapping(selector_name_fault)
    if len(processors) > MAX_PROCESSORS:
        record["processors"].fault(f"{len(processors)} processors; the limit is {MAX_PROCESSORS}")
        faults.raise_any()
    if record["tasks"] and record["tasks"].is_empty:
        record["tasks"].expected("a mapping")
    written = record["tasks"].mapping(task_name_fault)
    variables = VariableReader(record["vars"], processors.values(), written.values())
    tasks = {name: _task(name, field, written, variables) for name, field in written.items()}
    refuse_cycles(tasks, written)
    containers = record["containers"].mapping(task_name_fault)
    starts = StartReader(None, variables.seen_by({}, has_owner=True))
    system = System(
        processors=tuple(_processor(*each, variables) for each in processors.items()),
        links=tuple(map(_link, record["links"].items())),
        tasks=tuple(tasks.values()),
        messages=tuple(_message(field, tasks) for field in record["messages"].items()),
        containers={name: starts.container(field) for name, field in containers.items()},
        vars=variables.read(record["vars"]),
        parameters=read_parameters(record["parameters"], variables.anywhere),
        cpu_score=float(record["cpu_score"].number(MAX_AMOUNT, positive=True)) or None,
        source=source,
        directory=directory or Path.cwd(),
    )
    faults.raise_any()
    refuse_oversized(system)
    return system


def _top_level(root: Node | None, source: str, faults: Faults) -> Record:
    if root is None:
        raise InputError(f"{source}:1: the file is empty; a system needs at least `tasks`")
    if not isinstance(root, Map):
        found = shown(root.text) if isinstance(root, Scalar) else "a list"
        raise InputError(f"{source}:{root.line}: expected a mapping with `tasks`, found {found}")
    for key, node in root.entries:
        # A newer file's other faults would only mislead.
        if key.text == "format":
            _check_format(Field(node, key.text, key.line, faults))
    ours = [entry for entry in root.entries if not entry[0].text.startswith(_OWN_PREFIX)]
    return Field(Map(root.line, ours), "", root.line, faults).record(SYSTEM_KEYS, ["tasks"])


def _check_format(field: Field) -> None:
    version = field.number(MAX_AMOUNT, positive=True)
    if version > FORMAT:
        field.fault(f"{version} is newer than this release reads ({FORMAT}); upgrade task_alloc")
        field.faults.raise_any()
    if 0 < version < FORMAT:
        field.expected(str(FORMAT))


def _processor(name: str, field: Field, variables: VariableReader) -> Processor:
    record = field.record(PROCESSOR_KEYS)
    tags = tuple(dict.fromkeys(record["tags"].names(selector_name_fault)))
    if len(tags) > MAX_TAGS:
        record["tags"].fault(f"{len(tags)} tags; the limit is {MAX_TAGS}")
    capacity, speed = _resources(record["capacity"], round_down), _speed(record["speed"])
    cpu = capacity.get(CPU) if speed not in (1, "auto") else None
    return Processor(
        name=name,
        tags=tags,
        capacity=capacity if cpu is None else {**capacity, CPU: times(cpu, float(speed))},
        speed=speed,
        unscaled_cpu=cpu,
        weight=round_nearest(record["weight"].number(MAX_FACTOR) if record["weight"] else 1),
        vars=variables.read(record["vars"]),
        static=record["static"].flag(),
        line=field.line,
    )


def _speed(field: Field) -> float | Literal["auto"]:
    if isinstance(field.node, Scalar) and field.node.text.isalpha():
        if field.node.text != "auto":
            field.expected("a number or `auto`")
        return "auto"
    return float(field.number(MAX_FACTOR, positive=True)) if field else 1.0


def _resources(field: Field, rounded: Callable[[Number], int]) -> Resources:
    if not isinstance(field.node, Map):
        return {CPU: rounded(field.number(MAX_AMOUNT))} if field else {}
    amounts = field.mapping(name_fault)
    if len(amounts) > MAX_RESOURCES:
        field.fault(f"{len(amounts)} resources; the limit is {MAX_RESOURCES}")
    return {name: rounded(amount.number(MAX_AMOUNT)) for name, amount in amounts.items()}


def _selectors(field: Field, *, has_owner: bool) -> Selectors:
    def rule(name: str) -> str | None:
        if name == SELF and not has_owner:
            return "means a task's owner, so it needs a task with `per`"
        return None if name in (ANY, SELF) else selector_name_fault(name)

    if field.is_empty or (isinstance(field.node, List) and not field.node.items):
        field.fault("selects nothing; name a processor, a tag or `any`")
    return field.names(rule)


def _link(field: Field) -> Link:
    record = field.record(LINK_KEYS, ["between"])
    if not (record["bandwidth"] or record["latency"]):
        field.missing("bandwidth")
    bandwidth = record["bandwidth"].number(MAX_AMOUNT) if record["bandwidth"] else MAX_AMOUNT
    first: Selectors = ()
    second: Selectors = ()
    between = record["between"]
    if isinstance(between.node, List) and len(between.node.items) == 2:
        first, second = (_selectors(side, has_owner=False) for side in between.items())
    elif isinstance(between.node, List):
        between.fault(f"expected two sides, found {len(between.node.items)}; a side may be a list")
    elif between:
        between.expected("two sides, as in [robot, server]")
    budget = record["budget"].one_of(_BUDGETS, "budget")
    return Link(
        first=first,
        second=second,
        bandwidth=round_down(bandwidth),
        latency=float(record["latency"].number(MAX_SECONDS)),
        budget=_BUDGETS[budget or "pair"],
        line=field.line,
    )


def _task(name: str, field: Field, task_names: Collection[str], variables: VariableReader) -> Task:
    record = field.record(TASK_KEYS, ["variants"])
    has_owner = bool(record["per"])
    if has_owner and record["per"].is_empty:
        record["per"].expected("a tag")
    own = variables.read(record["vars"])
    starts = StartReader(record, variables.seen_by(own, has_owner=has_owner))
    written = record["variants"].mapping(name_fault)
    if "variants" in record and not written:
        record["variants"].fault("a task needs at least one variant")
    variants = tuple(_variant(*each, record, starts) for each in written.items())
    after, restart_with = (_task_names(record[k], task_names) for k in ("after", "restart_with"))
    restart_with = tuple(dict.fromkeys(restart_with))
    return Task(
        name=name,
        variants=variants,
        per=None if record["per"].is_empty else record["per"].name(selector_name_fault),
        runs_on=_selectors(record["runs_on"], has_owner=has_owner) if record["runs_on"] else None,
        together_with=_task_names(record["with"], task_names),
        after=(*after, *(each for each in restart_with if each not in after)),
        restart_with=restart_with,
        vars=own,
        priority=round_nearest(record["priority"].number(MAX_QOS)),
        line=field.line,
        **handover_fields(record, variants, starts.lasting_name),
    )


def _task_names(field: Field, known: Collection[str]) -> tuple[str, ...]:
    return tuple(filter(None, (each.one_of(known, "task") for each in field.items(or_one=True))))


def _variant(name: str, field: Field, task: Record, starts: StartReader) -> Variant:
    record, has_owner = field.record(VARIANT_KEYS, ["qos"]), bool(task["per"])
    latency = record["max_latency"] or task["max_latency"]
    if latency and not has_owner:
        latency.fault("is the round trip from a task's owner, so it needs a task with `per`")
    started = starts.variant(field, record)
    unused = (key for key in PROCESS_KEYS if key in task or key in record)
    return Variant(
        name=name,
        qos=round_nearest(record["qos"].number(MAX_QOS)),
        needs=_resources(record["needs"], round_up),
        runs_on=_selectors(record["runs_on"], has_owner=has_owner) if record["runs_on"] else None,
        max_latency=float(latency.number(MAX_SECONDS)) if latency else None,
        **started,
        start_timeout=_timeout("start_timeout", task, record),
        stop_timeout=_timeout("stop_timeout", task, record),
        unused_keys=() if started["start"] else tuple(unused),
        line=field.line,
    )


def _timeout(key: str, task: Record, variant: Record) -> float | None:
    # Both are read, so that a fault is reported even where every variant overrides it.
    inherited, own = (each[key].number(MAX_SECONDS, positive=True) for each in (task, variant))
    return float(own or inherited) or None


def _message(field: Field, tasks: Mapping[str, Task]) -> Message:
    record = field.record(MESSAGE_KEYS, ["from", "to", "size"])
    sender = record["from"].one_of(tasks, "task")
    return Message(
        sender=sender or "",
        receiver=record["to"].one_of(tasks, "task") or "",
        sizes=_sizes(record["size"], {} if sender is None else tasks[sender].variant_index),
        across=record["across"].flag(),
        line=field.line,
    )


def _sizes(field: Field, variants: Collection[str]) -> tuple[int, ...]:
    field.faults.count_inherited(field, len(variants))
    if not isinstance(field.node, Map):
        return (round_up(field.number(MAX_AMOUNT)),) * len(variants)
    sizes = {}
    for name, size in field.mapping().items():
        sizes[name] = round_up(size.number(MAX_AMOUNT))
        if variants and name not in variants:
            size.unknown(name, variants, "variant of the sender")
    if absent := [name for name in variants if name not in sizes]:
        field.fault(f"no size for the sender's variant {', '.join(map(shown, absent[:10]))}")
    return tuple(sizes.get(name, 0) for name in variants)
