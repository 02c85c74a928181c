"""What a launcher's tasks really use and deliver, beside what the system file expects."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from task_alloc.files.version import version
from task_alloc.launcher.actual_state import ActualState
from task_alloc.launcher.adaptation import MachineSample, TaskSample
from task_alloc.model.amounts import SCALE
from task_alloc.model.system import CPU, MEMORY, Variant
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.shared_memory import deafened
from task_alloc.processes.usage import SpareCpuMeter, Usage, UsageMeter
from task_alloc.protocol.announcements import resource_list
from task_alloc.protocol.health import Figures
from task_alloc.protocol.messages import ContainerLoad, Load, Report, Resource, TaskLoad


class RunSample(NamedTuple):
    name: str
    task: str
    variant: Variant
    is_primary: bool
    is_at_work: bool  # for as long as it is left to, so not a `once` task
    rate: float | None
    share: float  # of its QoS
    busy: bool | None
    shared_process: str


class Reading(NamedTuple):
    taken_at: float
    usages: Mapping[str, Usage]  # by run
    total: float
    spare: float | None  # None while a new task's use would pass for another program's
    processes: Mapping[str, int]  # each run's keeper
    deafened: list[str] | None = None  # the runs that have lost their shared memory


class Metered(NamedTuple):
    load: Load
    figures: Figures
    machine: MachineSample | None


class Meters:
    """Reading them takes a while on a machine with many tasks."""

    def __init__(self, shared_memory_marker: str) -> None:
        self._marker = shared_memory_marker
        self._usage = UsageMeter()
        self._spare = SpareCpuMeter()

    def read(self, keepers: Mapping[str, int]) -> Reading:
        now = boot_clock()
        usages, spare = self._usage.sample(keepers, now), self._spare.sample(now)
        spare = spare if len(usages) == len(keepers) else None
        return Reading(
            now, usages, self._spare.total, spare, keepers, deafened(self._marker, keepers)
        )


def run_samples(actual: ActualState, report: Report, now: float) -> list[RunSample]:
    working, samples = {each.run for each in report.tasks if each.works}, []
    for each in actual:
        run, works = each.run, each.run.name in working
        each.runner.measure(now)
        is_primary = not (run.standby or each.stopping)
        # A task that states no output earns its QoS by running.
        figures = (
            run.rate,
            run.share * works,
            run.busy if run.task.busy else None,
            run.shared_process,
        )
        at_work = works and not run.task.once
        samples.append(RunSample(run.name, each.task, run.variant, is_primary, at_work, *figures))
    return samples


def metered(processor: str, speed: float, runs: Collection[RunSample], reading: Reading) -> Metered:
    planned: Counter[str] = Counter()
    tasks, samples, figures = [], {}, {}
    by_keeper = {reading.processes[run]: each for run, each in reading.usages.items()}
    sharing = defaultdict(list)
    for run in runs:
        variant, usage = run.variant, reading.usages.get(run.name)
        planned.update(variant.needs)
        values: dict[str, float] = {}
        if usage and run.shared_process:
            sharing[run.shared_process, reading.processes[run.name]].append(run.task)
            values = {
                "container's cpu": round(usage.cpu, 1),
                "container's memory": round(usage.memory),
            }
            usage = None
        if not run.is_primary:
            continue
        qos, stated = variant.qos / SCALE, variant.output and variant.output.rate
        values["expected QoS"] = qos
        if run.rate is not None:
            values |= {"rate": round(run.rate, 2)} | ({"expected rate": stated} if stated else {})
        values["measured QoS"] = round(run.share * qos, 1)
        if usage:
            values |= {CPU: round(usage.cpu, 1), MEMORY: round(usage.memory)}
        if usage and run.is_at_work:
            delivered = run.share if stated and run.rate is not None else None
            samples[run.task] = TaskSample(variant.name, usage.cpu, delivered, run.busy)
        figures[run.task], cpu = values, round(usage.cpu * speed, 1) if usage else 0.0
        tasks.append(TaskLoad(run.task, variant.needs.get(CPU, 0) / SCALE, cpu, run.share * qos))
    by_tasks = sum(each.cpu for each in by_keeper.values())
    load = Load(
        processor=processor,
        planned=resource_list(planned),
        measured=(
            Resource(CPU, round(by_tasks * speed, 1)),
            Resource(MEMORY, round(sum(each.memory for each in by_keeper.values()))),
        ),
        measured_qos=sum(each.measured_qos for each in tasks),
        tasks=tuple(tasks),
        containers=tuple(
            ContainerLoad(name, tuple(held), round(used.cpu * speed, 1), round(used.memory))
            for (name, keeper), held in sharing.items()
            if (used := by_keeper[keeper])
        ),
        version=version(),
    )
    if reading.spare is None:
        return Metered(load, figures, None)
    return Metered(load, figures, MachineSample(reading.total, reading.spare, by_tasks, samples))
