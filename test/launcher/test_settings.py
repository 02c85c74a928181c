import pytest

from task_alloc import InputError, loads
from task_alloc.launcher.settings import ProcessorSettings


def system(entry):
    return loads(f"processors: {{robot1: {entry}}}\ntasks: {{a: {{variants: {{b: {{qos: 1}}}}}}}}")


def test_a_reloaded_entry_changes_only_what_nobody_has_given_or_set():
    before = system("{tags: [a], weight: 2, capacity: {cpu: 100, gpu: 1}}")
    settings = ProcessorSettings(before, "robot1", {"tags": "given", "lost_after": 1})
    settings.use({"weight": 3})
    after = system("{tags: [b], weight: 4, capacity: {cpu: 50}}")
    assert settings.changed_by(after) == {"capacity.cpu": 50, "capacity.gpu": 0}
    settings.reload(after)
    processor = settings.use({})
    assert (processor.tags, processor.weight, processor.capacity["cpu"]) == (
        ("given",),
        3000,
        50_000,
    )
    assert settings.set_at_run_time == {"weight": 3}


def test_a_value_that_is_set_back_is_no_longer_kept():
    settings = ProcessorSettings(system("{capacity: 100}"), "robot1", {})
    settings.use({"drain": True})
    settings.use({"drain": False})
    assert settings.set_at_run_time == {}


def test_a_refused_value_changes_nothing():
    settings = ProcessorSettings(system("{capacity: 100}"), "robot1", {})
    with pytest.raises(InputError, match="adapt is 'yes'"):
        settings.use({"drain": True, "adapt": "yes"})
    assert not settings.use({}).draining
