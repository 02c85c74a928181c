# yaml-language-server: $schema=system.schema.json
#
# Nav2 on two robots and a server. docs/nav2.md explains it, and how to fit it to your robots.
# Each robot starts its drivers itself, in its namespace. Run no nav2_lifecycle_manager: the
# launchers configure and activate these nodes.
format: 1

processors:
  server1: {tags: [server], capacity: {cpu: 400, memory: 16000}}
  # A robot has room for AMCL's standby and the least planner beside the best of the rest. With
  # less, the server's death would restart the rest too, in mid-goal.
  robot1: {tags: [robot], capacity: {cpu: 30, memory: 1200}}
  robot2: {tags: [robot], capacity: {cpu: 30, memory: 1200}}

links:
  - {between: [robot, any], bandwidth: 2000, budget: each}  # each robot's radio, in kB/s

tasks:
  map_server:
    per: robot
    runs_on: [self]
    priority: 10
    watch: [nav2/map.yaml, nav2/map.pgm]
    node:
      # What all Nav2's nodes share. Each task is named as its section of params.yaml is.
      <<: &nav2
        lifecycle: true
        params_files: [nav2/params.yaml]
        # For Kilted. If you have a profiles file of your own, copy this one into it instead.
        env: &dds {FASTDDS_DEFAULT_PROFILES_FILE: $(dirname)/nav2/fastdds.xml}
        remappings:
          /tf: tf
          /tf_static: tf_static
          scan: /$(var ros_owner)/scan  # Jazzy's costmaps would look in their own namespaces
          cmd_vel: cmd_vel_nav  # on to the velocity smoother, and then the collision monitor
      package: nav2_map_server
      executable: map_server
      parameters: {yaml_filename: $(dirname)/nav2/map.yaml}
    variants:
      only: {qos: 1, needs: {cpu: 0.5, memory: 70}}

  amcl:
    per: robot
    runs_on: [self, server]  # on the server it is still /robot1/amcl
    priority: 10
    after: [map_server]
    handover: hot
    carry: [{from: reckoned_pose, to: initialpose}]
    carry_parameters: true
    node: {<<: *nav2, package: nav2_amcl, executable: amcl, reconfigure: true}
    # They differ in beams, which AMCL changes in place. A new number of particles resets it.
    variants:
      high: {qos: 100, needs: {cpu: 7, memory: 70}, parameters: {max_beams: 90}}
      low: {qos: 85, needs: {cpu: 4.5, memory: 70}, parameters: {max_beams: 20}}

  # It advances AMCL's last pose by odometry, so that the next AMCL starts where the robot now is.
  dead_reckoning:
    per: robot
    runs_on: [self]
    priority: 10
    node: {package: task_alloc, executable: dead_reckoning, env: *dds}
    variants:
      only: {qos: 1, needs: {cpu: 2, memory: 80}}

  planner_server:
    per: robot
    runs_on: [self, server]
    priority: 5
    after: [amcl]
    busy: &navigating {action: [navigate_to_pose, navigate_through_poses, follow_waypoints]}
    carry_parameters: true
    node: {<<: *nav2, package: nav2_planner, executable: planner_server}
    variants:
      live:  # it plans around what the laser sees
        qos: 100
        needs: {cpu: 3, memory: 80}
        node: {parameters_of: {global_costmap/global_costmap: {update_frequency: 2.0}}}
      map_only:
        qos: 50
        needs: {cpu: 1.5, memory: 80}
        node:
          parameters_of:
            global_costmap/global_costmap: {update_frequency: 1.0, plugins: [walls, inflation]}

  controller_server:
    per: robot
    runs_on: [self]  # keep the control loop off the Wi-Fi
    priority: 10
    busy: *navigating
    carry_parameters: true
    # No `reconfigure`: it would accept a new frequency, and keep the old one.
    node: {<<: *nav2, package: nav2_controller, executable: controller_server}
    variants:
      hz20:
        qos: 100
        needs: {cpu: 4.5, memory: 80}
        parameters: {controller_frequency: 20.0}
        node: {parameters_of: {local_costmap/local_costmap: {update_frequency: 5.0}}}
      hz10:
        qos: 60
        needs: {cpu: 3.5, memory: 80}
        parameters: {controller_frequency: 10.0}
        node: {parameters_of: {local_costmap/local_costmap: {update_frequency: 2.0}}}

  behavior_server:
    per: robot
    runs_on: [self]
    priority: 5
    busy: *navigating
    node: {<<: *nav2, package: nav2_behaviors, executable: behavior_server}
    variants:
      hz10: {qos: 20, needs: {cpu: 1.5, memory: 80}, parameters: {cycle_frequency: 10.0}}
      hz5: {qos: 12, needs: {cpu: 1, memory: 80}, parameters: {cycle_frequency: 5.0}}

  bt_navigator:
    per: robot
    runs_on: [self]  # so that a goal outlives the server
    priority: 5
    after: [planner_server, controller_server, behavior_server]
    busy: *navigating
    watch: [nav2/navigate.xml, nav2/navigate_through.xml, nav2/recover.xml]
    node:
      <<: *nav2
      package: nav2_bt_navigator
      executable: bt_navigator
      parameters:
        default_nav_to_pose_bt_xml: $(dirname)/nav2/navigate.xml
        default_nav_through_poses_bt_xml: $(dirname)/nav2/navigate_through.xml
    variants:
      hz20: {qos: 30, needs: {cpu: 5.5, memory: 140}, parameters: {bt_loop_duration: 50}}
      hz10: {qos: 20, needs: {cpu: 4.5, memory: 140}, parameters: {bt_loop_duration: 100}}

  waypoint_follower:
    per: robot
    runs_on: [self]
    priority: 5
    after: [bt_navigator]
    busy: *navigating
    node: {<<: *nav2, package: nav2_waypoint_follower, executable: waypoint_follower}
    variants:
      only: {qos: 1, needs: {cpu: 1, memory: 70}}

  velocity_smoother:
    per: robot
    runs_on: [self]
    priority: 10
    busy: *navigating
    restart_cost: 0  # it switches in place, so it takes back what it gave up in an outage
    carry_parameters: true
    node:
      <<: *nav2
      package: nav2_velocity_smoother
      executable: velocity_smoother
      reconfigure: true
    variants:
      hz40: {qos: 20, needs: {cpu: 3.5, memory: 50}, parameters: {smoothing_frequency: 40.0}}
      hz20: {qos: 12, needs: {cpu: 2, memory: 50}, parameters: {smoothing_frequency: 20.0}}

  collision_monitor:
    per: robot
    runs_on: [self]
    priority: 20
    after: [brake]  # so that the brake stops last
    busy: *navigating
    carry_parameters: true
    node:
      <<: *nav2
      package: nav2_collision_monitor
      executable: collision_monitor
      remappings: {/tf: tf, /tf_static: tf_static}  # its cmd_vel is the one that the base obeys
    # The step, in seconds, by which it looks ahead for a collision.
    variants:
      fine: {qos: 30, needs: {cpu: 4.5, memory: 70}, parameters: {body.simulation_time_step: 0.02}}
      coarse: {qos: 20, needs: {cpu: 3.5, memory: 70}, parameters: {body.simulation_time_step: 0.1}}

  # It sends a zero cmd_vel when commands cease, and when the launcher stops.
  brake:
    per: robot
    runs_on: [self]
    priority: 20
    node: {package: task_alloc, executable: brake, env: *dds}
    variants:
      only: {qos: 1, needs: {cpu: 1, memory: 80}}

messages:
  # Scans and odometry come from the robot. A task that never leaves it stands in for the drivers.
  - {from: map_server, to: amcl, size: 15}
  - {from: map_server, to: planner_server, size: 15}
  - {from: amcl, to: controller_server, size: 10}
  - {from: planner_server, to: bt_navigator, size: 20}
