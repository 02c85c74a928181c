"""Tasks that are real ROS nodes: parameters, namespaces, lifecycle and reconfiguration."""

import psutil

TYPES = """
tasks:
  amcl:
    per: robot
    runs_on: server
    node:
      executable: PROBE
      arguments: [with_costmap]
      params_files: [nav2.yaml, flat.yaml]
      parameters: {frame: $(var owner)/base, host: $(var processor), level: node}
      remappings: {~/get_parameter_types: /$(var owner)/types}
    variants:
      only:
        qos: 1
        needs: 1
        parameters:
          level: variant
          max_particles: 200
          tiny: 5e-06
          small: 0.00001
          whole: 50.0
          serial: "123E5"
          axis: "y"
          mode: "OFF"
          labels: ['1', '2', 'x']
          mixed: [1, 2.5]
          flags: [true, false]
          empty: ""
          odd: "tab\\t, quote\\", é and : #"
          nested: {depth: 2}
"""
NAV2 = """
/**:
  ros__parameters: {everywhere: 1, specific: false}
amcl:
  ros__parameters:
    {max_particles: 2000, level: file, noise: [1e-9, 1e-9], rate: 30., specific: true}
local_costmap:
  local_costmap:
    ros__parameters: {width: 3, share: $(find-pkg-share task_alloc)/config}
/**:
  amcl:
    ros__parameters: {second_wildcard: yes}
"""


def test_parameters_arrive_with_their_written_types_under_the_owners_namespace(fleet):
    (fleet.logs / "nav2.yaml").write_text(NAV2)
    (fleet.logs / "flat.yaml").write_text("rgb_camera.profile: 1280x720x15\n")
    fleet.describe(TYPES)
    fleet.allocator()
    fleet.launcher("3rd-robot", tags="robot")
    fleet.launcher("7", tags=["server"])
    expected = {
        "frame": "3rd-robot/base",
        "host": "7",
        "level": "variant",
        "max_particles": 200,
        "tiny": 5e-06,
        "small": 0.00001,
        "whole": 50.0,
        "serial": "123E5",
        "axis": "y",
        "mode": "OFF",
        "labels": ["1", "2", "x"],
        "mixed": [1.0, 2.5],
        "flags": [True, False],
        "empty": "",
        "odd": 'tab\t, quote", é and : #',
        "nested.depth": 2,
        "everywhere": 1,
        "specific": True,
        "noise": [1e-9, 1e-9],
        "rate": 30.0,
        "second_wildcard": True,
        "rgb_camera.profile": "1280x720x15",
    }
    read = fleet.observer.parameters_of("/n3rd_robot/amcl", list(expected))
    assert repr(read) == repr(expected)
    costmap = "/n3rd_robot/local_costmap/local_costmap"
    assert fleet.parameter(costmap, "width") == 3
    assert fleet.parameter(costmap, "share").endswith("share/task_alloc/config")
    assert fleet.parameter(costmap, "max_particles") is None
    fleet.wait(lambda: fleet.observer.node.count_services("/n3rd_robot/types"))


def two_variants(fleet, node, parameters=""):
    fleet.describe(f"""
processors: {{robot1: {{tags: [robot], capacity: 100}}}}
tasks:
  amcl:
    per: robot
    node: {{executable: PROBE, parameters: {{{parameters}}}, {node}}}
    variants:
      high: {{qos: 100, needs: 90, parameters: {{particles: 3000, gains: [1.0, 2.0]}}}}
      low: {{qos: 50, needs: 20, parameters: {{particles: 200, gains: [0.5]}}}}
""")
    fleet.allocator()
    fleet.launcher("robot1", stop_timeout=30)
    fleet.wait_log("robot1", "following revision")


def events(fleet):
    return [
        line.split("]: event: ")[1]
        for line in fleet.log("robot1").splitlines()
        if "]: event: " in line
    ]


def test_a_lifecycle_node_is_activated_again_after_a_crash_and_deactivated_before_a_stop(fleet):
    two_variants(fleet, "lifecycle: true, arguments: [managed]")
    fleet.wait_log("robot1", "running (high)")
    psutil.Process(fleet.parameter("/robot1/amcl", "pid")).kill()
    fleet.wait_log("robot1", "running (high)", count=2)
    fleet.stop("robot1")
    up = ["started as /robot1/amcl", "configure", "activate"]
    assert events(fleet) == [*up, *up, "deactivate", "exit"]


def test_a_node_that_will_not_configure_counts_as_a_failure(fleet):
    two_variants(fleet, "lifecycle: true, arguments: [managed]", "fail_configure: true")
    fleet.wait_log("robot1", "restarting (high): it refuses to configure: there is no map")
    assert "activate" not in events(fleet)


def switch_to_low(fleet):
    before = fleet.parameter("/robot1/amcl", "pid")
    fleet.wait_log("robot1", "running (high)\n")  # the launcher has found its parameter service
    fleet.set_parameter("/launcher_robot1", "capacity.cpu", 30)
    fleet.wait_log("robot1", "running (low)")
    read = fleet.observer.parameters_of("/robot1/amcl", ["particles", "gains", "pid"])
    assert (read["particles"], read["gains"]) == (200, [0.5])
    return read["pid"] != before


def test_reconfigure_switches_variants_without_a_restart(fleet):
    two_variants(fleet, "reconfigure: true")
    restarted = switch_to_low(fleet)
    assert not restarted


def test_a_refused_reconfiguration_falls_back_to_a_restart(fleet):
    two_variants(fleet, "reconfigure: true", "refuse: true")
    restarted = switch_to_low(fleet)
    assert restarted
    assert "refused: not while driving" in fleet.log("robot1")


def test_parameters_of_reach_another_node_at_the_start_and_in_a_switch(fleet):
    fleet.describe("""
processors: {robot1: {tags: [robot], capacity: 100}}
tasks:
  control:
    per: robot
    node:
      {executable: PROBE, arguments: [with_costmap], name: probe, rename: false, reconfigure: true}
    variants:
      high: {qos: 9, needs: 90, node: {parameters_of: {local_costmap/local_costmap: {hz: 5.0}}}}
      low: {qos: 1, needs: 20, node: {parameters_of: {local_costmap/local_costmap: {hz: 2.0}}}}
""")
    fleet.allocator()
    fleet.launcher("robot1")
    costmap = "/robot1/local_costmap/local_costmap"
    assert fleet.parameter(costmap, "hz") == 5.0
    pid = fleet.parameter("/robot1/probe", "pid")
    assert not any("__node" in word for word in psutil.Process(pid).cmdline())
    fleet.wait_log("robot1", "running (high)\n")
    fleet.set_parameter("/launcher_robot1", "capacity.cpu", 30)
    fleet.wait_log("robot1", "running (low)")
    assert (fleet.parameter(costmap, "hz"), fleet.parameter("/robot1/probe", "pid")) == (2.0, pid)
