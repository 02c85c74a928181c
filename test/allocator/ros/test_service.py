"""The allocator alone, with plain announcers: the service, the topics and refusals."""

import math
import signal
import subprocess

import psutil
import pytest

from support.live_fleet import ROBOTS, capacity, placed
from task_alloc.clients.sandbox import node_command
from task_alloc.model.limits import MAX_FILE_BYTES, MAX_QUEUED_REQUESTS
from task_alloc.ros import topics
from task_alloc.srv import ComputeAllocation


def start_case_study(fleet, **parameters):
    fleet.announce(capacity("server1", "server", cpu=400), capacity("robot1", "robot", cpu=100))
    fleet.allocator(**parameters)
    fleet.wait_present("camera1", "server1", "robot1")


def wait_for_qos(fleet, qos):
    fleet.wait(lambda: fleet.allocation and fleet.allocation.qos == qos)


def solver_processes(fleet):
    return psutil.Process(fleet.processes["allocator"].pid).children()


def test_three_fields_are_enough_to_join_and_silence_to_leave(fleet):
    start_case_study(fleet, time_limit=30)
    wait_for_qos(fleet, 404)
    assert (fleet.allocation.status, fleet.allocation.cpu) == ("optimal", 394)
    before = len(fleet.allocations)
    joiners = [capacity(f"robot{n}", "robot", cpu=100) for n in (2, 3)]
    fleet.announce(*joiners)
    fleet.wait(lambda: len(fleet.allocation.assignments) == 20)
    assert len(fleet.allocations) == before + 1
    for each in joiners:
        del fleet.announced[id(each)]
    wait_for_qos(fleet, 404)
    next(iter(fleet.announced.values())).capacity[0].amount = 50.0
    fleet.wait(lambda: fleet.allocation.unplaced == ["camera1/tracker"])
    assert fleet.allocation.status == "partial"
    assert "tracker" in " ".join(fleet.allocation.explanation)
    revisions = [each.revision for each in fleet.allocations]
    assert revisions == sorted(set(revisions))


def test_dry_runs_and_what_ifs_publish_nothing_and_apply_does(fleet):
    start_case_study(fleet, auto=False, time_limit=30)
    ask = fleet.observer.compute_allocation
    dry = ask()
    assert (dry.success, dry.allocation.qos, dry.allocation.revision) == (True, 404, 0)
    assert ask(add=[capacity("robot2", "robot", cpu=100)]).allocation.qos == 697
    infeasible = ask(remove=["server1"])
    assert (infeasible.success, infeasible.allocation.status) == (False, "infeasible")
    assert "may run only on server" in infeasible.message
    partial = ask(remove=["server1"], partial=True)
    assert partial.success
    assert sorted(partial.allocation.unplaced) == ["camera1/tracker", "experiment"]
    assert (
        ask(system=ROBOTS.replace("RECORDED", "[sleep]").replace("OPTIONS", "")).allocation.qos
        == 400
    )
    tasks_only = "tasks: {t: {per: robot, variants: {v: {qos: 7, needs: 150}}}}"
    assert placed(ask(system=tasks_only).allocation) == [("robot1/t", "v", "server1")]
    assert fleet.allocations == []

    fleet.announce(capacity("robot2", "robot", cpu=100))
    fleet.wait_present("camera1", "server1", "robot1", "robot2")
    applied = ask(apply=True, solver="greedy")
    fleet.wait(lambda: fleet.allocation == applied.allocation)
    assert (applied.allocation.revision, applied.allocation.status) == (1, "feasible")
    assert fleet.set_parameter("/allocator", "restart_cost", 1000).successful
    assert placed(ask().allocation) == placed(applied.allocation)
    assert ask(fresh=True).allocation.qos == 697 > applied.allocation.qos
    assert not fleet.set_parameter("/allocator", "solver", "magic").successful


def test_a_bad_request_gets_its_cause(fleet):
    start_case_study(fleet)
    for fields, cause in [
        ({"solver": "gredy"}, "did you mean 'greedy'"),
        ({"time_limit": -1.0}, "time limit -1.0"),
        ({"time_limit": math.nan}, "time limit nan"),
        ({"time_limit": 1e9}, "at most 3600"),
        ({"remove": ["robot9"]}, "'robot9' is not present"),
        ({"add": [capacity("x", cpu=math.inf)]}, "add[0]: capacity cpu is inf"),
        ({"add": [capacity("x"), capacity("x")]}, "listed twice"),
        ({"system": "tasks: {a: {variant: {}}}"}, "request.system:1"),
        ({"system": "#" * (MAX_FILE_BYTES + 1)}, "the limit is"),
        ({"apply": True, "remove": ["robot1"]}, "cannot be applied"),
    ]:
        reply = fleet.observer.compute_allocation(**fields)
        assert not reply.success
        assert cause in reply.message
    assert fleet.observer.compute_allocation().success


def test_a_long_solve_blocks_neither_reallocation_nor_refusals_nor_the_exit(fleet):
    start_case_study(fleet)
    client = fleet.service_client(depth=2 * MAX_QUEUED_REQUESTS)  # all the replies come at once
    assert fleet.observer.compute_allocation().success
    slow = ComputeAllocation.Request(solver="local", time_limit=600.0)
    replies = [client.call_async(slow) for _ in range(MAX_QUEUED_REQUESTS + 1)]
    fleet.wait(replies[-1].done)
    assert "requests are waiting" in replies[-1].result().message
    fleet.announce(capacity("robot2", "robot", cpu=100))
    fleet.wait(lambda: fleet.allocation and len(fleet.allocation.assignments) == 14)
    assert not replies[0].done()
    workers = solver_processes(fleet)
    fleet.processes["allocator"].terminate()
    fleet.wait(replies[0].done)
    assert "shutting down" in replies[0].result().message
    assert fleet.processes["allocator"].wait(60) == 0
    assert not any(each.is_running() for each in workers)


@pytest.mark.parametrize(
    ("blow", "time_limit", "cause"),
    [(signal.SIGKILL, 60, "crashed"), (signal.SIGSTOP, 1, "overran")],
)
def test_the_fleet_outlives_its_solver(fleet, blow, time_limit, cause):
    start_case_study(fleet, time_limit=60)
    wait_for_qos(fleet, 404)
    client = fleet.service_client()
    assert fleet.observer.compute_allocation().success
    assert fleet.set_parameter("/allocator", "time_limit", time_limit).successful
    committed, workers = fleet.allocation, solver_processes(fleet)
    for worker in workers:
        worker.suspend()  # so that the jobs are surely in hand when the blow comes
    reply = client.call_async(ComputeAllocation.Request())
    fleet.announce(capacity("robot2", "robot", cpu=100))
    if blow == signal.SIGKILL:
        fleet.wait(lambda: all(map(has_a_job, workers)))
        for worker in workers:
            worker.kill()
    fleet.wait(reply.done)
    assert not reply.result().success
    assert cause in reply.result().message
    fleet.wait_log("allocator", "the last allocation stands")
    fleet.wait(lambda: len(fleet.allocation.assignments) == 14)
    assert fleet.allocations[-2] == committed
    assert fleet.observer.compute_allocation().success


def has_a_job(worker):
    """Whether bytes wait unread on the stopped worker's socket."""
    sockets = subprocess.run(["ss", "-xpH"], capture_output=True, text=True, check=True).stdout
    return any(
        f"pid={worker.pid}," in each and each.split()[2] != "0" for each in sockets.splitlines()
    )


def test_bad_announcements_are_refused_and_the_rest_carry_on(fleet):
    start_case_study(fleet)
    wait_for_qos(fleet, 404)
    committed = fleet.allocation
    bad = {
        "nan: capacity cpu is nan": capacity("nan", "robot", cpu=math.nan),
        "negative: capacity cpu is -1.0": capacity("negative", "robot", cpu=-1),
        "huge: capacity cpu is 1e+300": capacity("huge", "robot", cpu=1e300),
        "'': the processor name '' is empty": capacity("", cpu=1),
        "a/b: the processor name 'a/b' has a '/'": capacity("a/b", cpu=1),
        "robot1: capacity cpu is inf": capacity("robot1", "robot", cpu=math.inf),
    }
    fleet.announce(*bad.values())
    fleet.wait(lambda: len(fleet.observer.status.refused) == len(bad))
    for cause in bad:
        assert any(each.startswith(cause) for each in fleet.observer.status.refused)
    fleet.wait(lambda: "allocator: announcements" in fleet.health)
    assert fleet.allocation == committed


@pytest.mark.parametrize(
    ("program", "parameters", "cause"),
    [
        ("allocator", {"system": "missing.yaml"}, "missing.yaml"),
        ("allocator", {"time_limit": "soon"}, "parameter time_limit is 'soon'"),
        ("allocator", {"sytem": "fleet.yaml"}, "did you mean 'system'"),
        ("launcher", {"capacity.cpu": -5}, "capacity cpu is -5.0"),
        ("launcher", {"lost_after": 0}, "parameter lost_after is 0.0"),
    ],
)
def test_a_bad_parameter_ends_the_program_with_its_cause(fleet, program, parameters, cause):
    assert getattr(fleet, program)("subject", **parameters).wait(60) == 2
    assert cause in fleet.log("subject")


@pytest.mark.parametrize(("argument", "status"), [("--help", 0), ("system:=fleet.yaml", 2)])
def test_a_plain_argument_starts_nothing(fleet, argument, status):
    program = node_command("launcher", {})[:2]
    assert fleet.start("subject", [*program, argument]).wait(60) == status
    assert "usage: launcher" in fleet.log("subject")


@pytest.mark.parametrize("program", ["allocator", "launcher", "demo_task"])
def test_ctrl_c_during_the_first_imports_prints_nothing(fleet, program):
    (fleet.logs / "task_alloc.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    subject = fleet.start("subject", node_command(program, {}), {"PYTHONPATH": str(fleet.logs)})
    assert subject.wait(60) == -signal.SIGINT
    assert fleet.log("subject") == ""


def test_a_namespace_or_a_remapping_separates_two_fleets(fleet):
    fleet.start_offloaded()
    committed = fleet.allocation
    remapped = [
        word
        for name in (topics.CAPACITY, topics.ALLOCATION, topics.STATUS, topics.COMPUTE_ALLOCATION)
        for word in ("-r", f"{name}:=/other/{name}")
    ]
    system = {"system": fleet.system}
    fleet.start("second", [*node_command("allocator", system), "-r", "__ns:=/other"])
    fleet.start("robot2", [*node_command("launcher", {**system, "processor": "robot2"}), *remapped])
    fleet.wait_log("robot2", "following revision")
    fleet.wait_log("second", "leading; present: robot2")
    assert fleet.allocation == committed
