import pytest

from support.simulation import SYSTEM
from task_alloc import loads
from task_alloc.allocator.membership import Membership
from task_alloc.model.limits import MAX_TASKS
from task_alloc.protocol.digests import system_digest
from task_alloc.protocol.messages import Announcement, Resource


def said(name, cpu=100, **fields):
    return Announcement(processor=name, capacity=(Resource("cpu", cpu),), **fields)


@pytest.fixture
def membership():
    return Membership(loads(SYSTEM), lost_after=3)


def causes(membership):
    return [each.cause for each in membership.refusals.values()]


def test_two_plain_announcers_with_one_name_do_not_take_turns(membership):
    capacities = []
    for beat in range(10):
        for cpu in (100, 50):
            membership.hear(said("robot1", cpu), beat / 5)
            capacities.append(membership.processors()[0].capacity["cpu"])
    assert set(capacities[2:]) == {100_000}
    assert causes(membership) == ["another machine has this name"]


def test_names_that_would_share_a_namespace_are_refused(membership):
    membership.hear(said("robot-1"), 0)
    membership.hear(said("robot_1"), 0)
    assert [each.name for each in membership.processors()] == ["robot-1"]
    assert causes(membership) == ["it would share a ROS namespace with robot-1"]


def test_a_bad_announcement_does_not_keep_its_name_present(membership):
    membership.hear(said("robot1"), 0)
    membership.hear(said("robot1", float("nan")), 2)
    membership.expire(3)
    assert membership.processors() == ()


def test_a_flood_of_bad_announcements_takes_bounded_memory_and_is_forgotten(membership):
    for number in range(1000):
        membership.hear(said(f"robot{number}", -1), 0)
    assert len(membership.refusals) == 100
    membership.expire(3)
    assert not membership.refusals


def test_a_join_beyond_the_task_limit_is_refused():
    tasks = "\n".join(
        f"  t{n}: {{per: r, variants: {{v: {{qos: 1, needs: 1}}}}}}" for n in range(1000)
    )
    membership = Membership(loads(f"tasks:\n{tasks}"), lost_after=3)
    for number in range(MAX_TASKS // 1000 + 1):
        membership.hear(said(f"robot{number}", tags=("r",)), 0)
    assert len(membership.processors()) == MAX_TASKS // 1000
    assert "limit" in causes(membership)[0]


def test_the_digest_ignores_comments_and_processors_but_no_task():
    digest = system_digest(loads(SYSTEM))
    assert (
        system_digest(loads("# new\n" + SYSTEM.replace("capacity: 270", "capacity: 1"))) == digest
    )
    assert system_digest(loads(SYSTEM.replace("priority: 9", "priority: 8"))) != digest


def test_a_launcher_of_another_release_is_refused_by_name(membership):
    membership.hear(said("robot1", launcher_id="a", system_digest="0123456789abcdef"), 0)
    assert causes(membership) == ["it runs another release of task_alloc than the allocator"]


@pytest.mark.parametrize("key", ["vars: {site: lab}", "parameters: {use_sim_time: true}"])
def test_the_digest_covers_what_the_top_level_gives_every_task(key):
    assert system_digest(loads(f"{key}\n{SYSTEM}")) != system_digest(loads(SYSTEM))
