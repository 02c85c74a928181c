# yaml-language-server: $schema=system.schema.json
#
# Nav2 on two robots and a server: a file to copy and adapt. The needs and sizes are placeholders;
# `task_alloc profile` measures your own. Each robot starts its drivers itself, in its namespace.
# Do not run nav2_lifecycle_manager for these nodes: the launchers configure and activate them.
format: 1

processors:
  server1: {tags: [server], capacity: {cpu: 400, memory: 16000}}
  robot1: {tags: [robot], capacity: {cpu: 150, memory: 2000}}
  robot2: {tags: [robot], capacity: {cpu: 150, memory: 2000}}

links:
  - {between: [robot, any], bandwidth: 2000, budget: each}  # each robot's radio, in kB/s

tasks:
  map_server:
    per: robot
    runs_on: [self]
    priority: 10
    node:
      # What all these nodes share. The sections of the file are keyed by bare node name and
      # still apply under /robot1, so each task is named as its section is.
      <<: &nav2
        lifecycle: true
        params_files: [$(find-pkg-share nav2_bringup)/params/nav2_params.yaml]
        remappings: {/tf: tf, /tf_static: tf_static}
      package: nav2_map_server
      executable: map_server
      parameters:
        yaml_filename: $(env NAV2_MAP)  # set this where the launcher runs
        bond_heartbeat_period: 0.0  # there is no lifecycle manager to bond with
    variants:
      only: {qos: 1, needs: {cpu: 2, memory: 60}}

  amcl:
    per: robot
    runs_on: [self, server]  # on the server it is still /robot1/amcl
    priority: 10
    node:
      <<: *nav2
      package: nav2_amcl
      executable: amcl
      parameters: {bond_heartbeat_period: 0.0}
    # A restarted AMCL has forgotten the pose: publish `initialpose` again after a move.
    variants:
      high:
        qos: 100
        needs: {cpu: 66, memory: 120}
        parameters: {min_particles: 500, max_particles: 3000}
      low:
        qos: 50
        needs: {cpu: 19, memory: 80}
        # AMCL raises max_particles to min_particles, whose default is 500, so set both.
        parameters: {min_particles: 100, max_particles: 200}

  controller_server:
    per: robot
    runs_on: [self]  # keep the control loop off the Wi-Fi
    priority: 10
    node:
      <<: *nav2
      package: nav2_controller
      executable: controller_server
      parameters: {bond_heartbeat_period: 0.0}
    variants:
      # MPPI wants its model_dt to be no shorter than the controller's period.
      hz20:
        qos: 100
        needs: {cpu: 70, memory: 250}
        parameters: {controller_frequency: 20.0, FollowPath: {model_dt: 0.05}}
      hz10:
        qos: 67
        needs: {cpu: 39, memory: 250}
        parameters: {controller_frequency: 10.0, FollowPath: {model_dt: 0.1}}

  planner_server:
    per: robot
    runs_on: [self, server]
    priority: 5
    node:
      <<: *nav2
      package: nav2_planner
      executable: planner_server
      parameters: {bond_heartbeat_period: 0.0}
    variants:
      only: {qos: 1, needs: {cpu: 25, memory: 200}}

  behavior_server:
    per: robot
    with: [controller_server]  # it drives the robot too
    priority: 5
    node:
      <<: *nav2
      package: nav2_behaviors
      executable: behavior_server
      parameters: {bond_heartbeat_period: 0.0}
    variants:
      only: {qos: 1, needs: {cpu: 5, memory: 80}}

  bt_navigator:
    per: robot
    with: [planner_server]
    priority: 5
    node:
      <<: *nav2
      package: nav2_bt_navigator
      executable: bt_navigator
      parameters: {bond_heartbeat_period: 0.0}
    variants:
      only: {qos: 1, needs: {cpu: 10, memory: 100}}

messages:
  # Sensor data comes from the robot. A task that never leaves it stands in for the drivers.
  - {from: map_server, to: amcl, size: 120}
  - {from: map_server, to: planner_server, size: 150}
  - {from: amcl, to: controller_server, size: {high: 100, low: 10}}
  - {from: planner_server, to: controller_server, size: 20}
