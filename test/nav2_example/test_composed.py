from dataclasses import replace

from task_alloc import load
from task_alloc.benchmark.nav2.simulation import example_file


def test_the_composed_example_differs_only_in_how_nav2s_servers_start():
    plain, composed = load(example_file()), load(example_file(composed=True))
    container = composed.containers["nav2"].node

    def as_component(variant, other):
        if variant.start.package == "task_alloc":
            return variant
        assert (variant.start.env, bool(other.start.plugin)) == (container.env, True)
        keys = {"executable": "", "plugin": other.start.plugin, "container": "nav2", "env": {}}
        return replace(variant, start=replace(variant.start, **keys))

    tasks = tuple(
        replace(task, variants=tuple(map(as_component, task.variants, other.variants)))
        for task, other in zip(plain.tasks, composed.tasks, strict=True)
    )
    assert replace(plain, tasks=tasks, containers=composed.containers) == composed
