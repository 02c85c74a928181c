from support.one_task import AMCL, MANAGED, boot, one_task, state, system, wait_for
from task_alloc import loads
from task_alloc.launcher.hooks.goals import GoalsHook
from task_alloc.launcher.hooks.lifecycle import ACTIVATE


def test_a_start_that_takes_long_is_a_warning_that_says_for_what_it_waits():
    world = one_task(node=MANAGED, hangs_in=[ACTIVATE])
    world.start_up = 100
    boot(world)
    world.run(29)
    assert world.warnings("robot1") == {}
    world.run(2)
    assert world.warnings("robot1") == {AMCL: "still starting after 30 s: asked to configure"}


def test_start_timeout_makes_any_wait_a_crash():
    world = one_task("start_timeout: 5", node=MANAGED)
    world.start_up = 100
    boot(world)
    world.run(4.5)
    wait_for(world, "restarting: it did not start within 5 s (asked to configure)", within=1.5)


def test_start_timeout_covers_the_whole_run_of_a_once_task():
    world = one_task("start_timeout: 5", "once: true", takes=100)
    boot(world)
    wait_for(world, "restarting: it did not start within 5 s", within=6)


def test_slow_files_hold_up_no_lease():
    world = one_task()
    world.files_take = 20
    world.start_allocator()
    for name in ("server1", "robot1"):
        world.start_launcher(name)
    world.run_until(world.is_settled, within=25)
    assert [start[1:] for start in world.starts] == [(AMCL, "far", "server1")]


def test_an_error_of_ours_is_logged_as_ours_and_is_no_crash(monkeypatch):
    world = one_task()
    world.start("robot1")
    world.expects_our_error = True
    monkeypatch.setattr(GoalsHook, "observe", lambda *_: 1 / 0)
    world.run(20)
    assert (state(world), len(world.starts)) == ("running", 1)
    (logged,) = (line for line in world.launchers["robot1"].log if "task_alloc itself" in line)
    assert "Traceback" in logged
    assert "ZeroDivisionError" in world.warnings("robot1")[AMCL]


def test_a_task_with_nothing_to_start_says_so_while_it_counts_as_running():
    world = one_task()
    world.start_launcher("robot1", system=loads(system().replace("node:", "# node:")))
    wait_for(world, "running: nothing is started", within=20)
