"""One-core machines for the simulation, which share their core fairly and report what they see."""

from task_alloc.launcher.adaptation import MachineSample, TaskSample

PERIOD = 2.0


class SimulatedLoad:
    def __init__(self, world, *names, noise=0.0):
        self.foreign = dict.fromkeys(names, 0.0)  # what other programs want
        self.true_needs = {}  # by the task's name in the file, and variant
        self.has_output = True
        self._noise = noise
        self._sample_at = world.now + PERIOD
        self._foreign_sums = dict.fromkeys(names, 0.0)
        world.checks.append(self._step)

    def _step(self, world):
        for name, amount in self.foreign.items():
            self._foreign_sums[name] += amount * world.tick / PERIOD
        if world.now >= self._sample_at:
            self._sample_at += PERIOD
            for name in self.foreign:
                world.launchers[name].logic.observe_load(self._sample(world, name))
                self._foreign_sums[name] = 0.0

    def _sample(self, world, name):
        def noisy(amount):
            return amount * world.random.uniform(1 - self._noise, 1 + self._noise)

        def wants(run):
            stated = world.system.variant_of(run.task, run.variant).needs["cpu"] / 1000
            return noisy(self.true_needs.get((run.task.split("/")[-1], run.variant), stated))

        wanted = {run: wants(run) for run in world.runs if run.active and run.machine.name == name}
        demand = sum(wanted.values()) + noisy(self._foreign_sums[name])
        share = min(1.0, 100 / max(demand, 1))
        tasks = {
            run.task: TaskSample(run.variant, cpu * share, share if self.has_output else None)
            for run, cpu in wanted.items()
        }
        return MachineSample(100, 100 - demand * share, sum(wanted.values()) * share, tasks)
