from support.one_task import AMCL, boot, one_task, state, wait_for

OUTPUT = "output: {topic: pose, timeout: 2}"


def test_a_task_is_starting_until_its_first_message_which_may_take_longer():
    world = one_task(OUTPUT, silent=True)
    boot(world)
    world.run(11.5)
    assert state(world) == "starting: waiting for a message on /robot1/pose"
    wait_for(world, "restarting: no message on /robot1/pose for 2 s", within=1)


def test_start_timeout_replaces_the_allowance_for_the_first_message():
    world = one_task(OUTPUT, "start_timeout: 40", silent=True)
    copy = boot(world)
    world.run(35)
    copy.silent = False
    wait_for(world, "running", within=1)
    copy.silent = True
    wait_for(world, "restarting: no message", within=2.5)


def test_the_timeout_does_not_run_while_a_simulated_clock_stands_still():
    world = one_task(OUTPUT, node="parameters: {use_sim_time: true}")
    world.start("robot1")
    world.clock_runs, world.copy_of(AMCL).silent = False, True
    world.run(30)
    world.clock_runs = True
    world.run(1.5)
    assert state(world) == "running"
    wait_for(world, "restarting: no message", within=1)
