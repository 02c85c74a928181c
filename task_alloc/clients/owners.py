"""As which processor to run a variant that is to be measured. Its `vars` come with that."""

from task_alloc.model.expand import expand
from task_alloc.model.names import instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, MEMORY, System, Task, Variant


class Owners:
    def __init__(self, system: System, given: str | None) -> None:
        """`given` is the user's choice, which the file need not list."""
        self._system = system
        self._given = given
        self._problem = expand(system)

    def of(self, task: Task) -> list[str]:
        """For a task without `per`, these are its hosts."""
        return [each.name for each in self._system.processors if task.per in (None, *each.tags)]

    def assignment(self, task: Task, variant: Variant) -> Assignment | None:
        """Return None if the given processor may never have this variant, and another may."""
        fitness = {name: self._fitness(task, variant, name) for name in self.of(task)}
        best = max(fitness, key=fitness.__getitem__, default=task.per or "profile")
        if task.per and self._given in fitness and not fitness[self._given][0] and fitness[best][0]:
            return None
        return _assignment(task, variant, self._given or best)

    def beside(self, task: Task, host: str) -> Assignment:
        """Return how to run a task that one on `host` needs, or sends to."""
        owners = self.of(task)
        if task.per and owners and host not in owners and host != self._given:
            host = owners[0]
        variants = [each for each in task.variants if each.start] or task.variants
        return _assignment(task, max(variants, key=lambda v: self._fitness(task, v, host)[0]), host)

    def _fitness(self, task: Task, variant: Variant, name: str) -> tuple[bool, bool]:
        """Return whether it may have the variant at all, and whether it may host it."""
        problem, at = self._problem, task.variant_index[variant.name]
        # Its needs of these two are only guesses until it has been measured.
        hardware = [r for r, need in variant.needs.items() if need and r not in (CPU, MEMORY)]
        hosts = [
            problem.processors[host]
            for index in problem.instances_of[task.name]
            if problem.instances[index].name == _assignment(task, variant, name).task
            for host in problem.hosts(index, at)
            if all(problem.processors[host].capacity.get(each) for each in hardware)
        ]
        # One that could only borrow another robot is no robot of the right model.
        lenders = [each for each in hosts if each.name == name or task.per not in each.tags]
        is_host = any(each.name == name for each in hosts)
        return (bool(lenders) if task.per else is_host), is_host


def _assignment(task: Task, variant: Variant, host: str) -> Assignment:
    return Assignment(instance_name(host if task.per else None, task.name), variant.name, host)
