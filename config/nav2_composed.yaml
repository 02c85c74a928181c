# yaml-language-server: $schema=system.schema.json
#
# nav2.yaml with Nav2's servers as components, in one container for each robot on each machine.
# That file has the comments. The two share everything in nav2/.
format: 1

processors:
  server1: {tags: [server], capacity: {cpu: 400, memory: 16000}}
  robot1: {tags: [robot], capacity: {cpu: 30, memory: 1200}}
  robot2: {tags: [robot], capacity: {cpu: 30, memory: 1200}}

links:
  - {between: [robot, any], bandwidth: 2000, budget: each}

containers:
  nav2:
    env: &dds {FASTDDS_DEFAULT_PROFILES_FILE: $(dirname)/nav2/fastdds.xml}
    # The costmaps and their transform listeners see only the container's remappings.
    remappings: &remappings
      /tf: tf
      /tf_static: tf_static
      scan: /$(var ros_owner)/scan
      cmd_vel: cmd_vel_nav

tasks:
  map_server:
    per: robot
    runs_on: [self]
    priority: 10
    watch: [nav2/map.yaml, nav2/map.pgm]
    node:
      <<: &nav2
        lifecycle: true
        params_files: [nav2/params.yaml]
        container: nav2
        remappings: *remappings
      package: nav2_map_server
      plugin: nav2_map_server::MapServer
      parameters: {yaml_filename: $(dirname)/nav2/map.yaml}
    variants:
      only: {qos: 1, needs: {cpu: 0.5, memory: 70}}

  amcl:
    per: robot
    runs_on: [self, server]
    priority: 10
    after: [map_server]
    handover: hot
    carry: [{from: reckoned_pose, to: initialpose}]
    carry_parameters: true
    node: {<<: *nav2, package: nav2_amcl, plugin: nav2_amcl::AmclNode, reconfigure: true}
    variants:
      high: {qos: 100, needs: {cpu: 7, memory: 70}, parameters: {max_beams: 90}}
      low: {qos: 85, needs: {cpu: 4.5, memory: 70}, parameters: {max_beams: 20}}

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
    node: {<<: *nav2, package: nav2_planner, plugin: nav2_planner::PlannerServer}
    variants:
      live:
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
    runs_on: [self]
    priority: 10
    busy: *navigating
    carry_parameters: true
    node: {<<: *nav2, package: nav2_controller, plugin: nav2_controller::ControllerServer}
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
    node: {<<: *nav2, package: nav2_behaviors, plugin: behavior_server::BehaviorServer}
    variants:
      hz10: {qos: 20, needs: {cpu: 1.5, memory: 80}, parameters: {cycle_frequency: 10.0}}
      hz5: {qos: 12, needs: {cpu: 1, memory: 80}, parameters: {cycle_frequency: 5.0}}

  bt_navigator:
    per: robot
    runs_on: [self]
    priority: 5
    after: [planner_server, controller_server, behavior_server]
    busy: *navigating
    watch: [nav2/navigate.xml, nav2/navigate_through.xml, nav2/recover.xml]
    node:
      <<: *nav2
      package: nav2_bt_navigator
      plugin: nav2_bt_navigator::BtNavigator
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
    node:
      <<: *nav2
      package: nav2_waypoint_follower
      plugin: nav2_waypoint_follower::WaypointFollower
    variants:
      only: {qos: 1, needs: {cpu: 1, memory: 70}}

  velocity_smoother:
    per: robot
    runs_on: [self]
    priority: 10
    busy: *navigating
    restart_cost: 0
    carry_parameters: true
    node:
      <<: *nav2
      package: nav2_velocity_smoother
      plugin: nav2_velocity_smoother::VelocitySmoother
      reconfigure: true
    variants:
      hz40: {qos: 20, needs: {cpu: 3.5, memory: 50}, parameters: {smoothing_frequency: 40.0}}
      hz20: {qos: 12, needs: {cpu: 2, memory: 50}, parameters: {smoothing_frequency: 20.0}}

  collision_monitor:
    per: robot
    runs_on: [self]
    priority: 20
    after: [brake]
    busy: *navigating
    carry_parameters: true
    node:
      <<: *nav2
      package: nav2_collision_monitor
      plugin: nav2_collision_monitor::CollisionMonitor
      remappings: {/tf: tf, /tf_static: tf_static}
    variants:
      fine: {qos: 30, needs: {cpu: 4.5, memory: 70}, parameters: {body.simulation_time_step: 0.02}}
      coarse: {qos: 20, needs: {cpu: 3.5, memory: 70}, parameters: {body.simulation_time_step: 0.1}}

  brake:
    per: robot
    runs_on: [self]
    priority: 20
    node: {package: task_alloc, executable: brake, env: *dds}
    variants:
      only: {qos: 1, needs: {cpu: 1, memory: 80}}

messages:
  - {from: map_server, to: amcl, size: 15}
  - {from: map_server, to: planner_server, size: 15}
  - {from: amcl, to: controller_server, size: 10}
  - {from: planner_server, to: bt_navigator, size: 20}
