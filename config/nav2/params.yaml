# Nav2 for a round differential-drive robot with one laser, on Jazzy or Kilted. The frames are map,
# odom and base_link. What differs between variants is in ../nav2.yaml.

/**:
  ros__parameters:
    bond_heartbeat_period: 0.0  # there is no lifecycle manager to bond with

amcl:
  ros__parameters:
    base_frame_id: base_link
    min_particles: 1000
    max_particles: 2000
    # A new copy corrects its first pose only as the filter updates, so update often.
    update_min_d: 0.03
    update_min_a: 0.05
    # How long the robot drives on without AMCL: through a handover, but not far.
    transform_tolerance: 0.5
    # It would replace the carried pose at every start.
    set_initial_pose: false

planner_server:
  ros__parameters:
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner
      tolerance: 0.3

global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: 0.2
      resolution: 0.05
      # The planner cannot activate until somebody has given AMCL its first pose.
      initial_transform_timeout: 86400.0
      plugins: [walls, obstacles, inflation]
      walls:
        plugin: nav2_costmap_2d::StaticLayer
      obstacles:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: laser
        laser: {topic: scan, data_type: LaserScan, clearing: true, max_obstacle_height: 2.0}
      inflation:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.8
        cost_scaling_factor: 3.0

controller_server:
  ros__parameters:
    failure_tolerance: 0.5
    costmap_update_timeout: 1.0
    progress_checker_plugins: [progress_checker]
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.3
      movement_time_allowance: 15.0
    goal_checker_plugins: [goal_checker]
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.2
      yaw_goal_tolerance: 0.4
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.35
      rotate_to_heading_angular_vel: 0.6
      lookahead_dist: 0.6
      approach_velocity_scaling_dist: 0.4
      min_approach_linear_velocity: 0.1

local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      rolling_window: true
      width: 3
      height: 3
      resolution: 0.05
      robot_radius: 0.2
      initial_transform_timeout: 86400.0  # the drivers may start later
      plugins: [obstacles, inflation]
      obstacles:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: laser
        laser: {topic: scan, data_type: LaserScan, clearing: true, max_obstacle_height: 2.0}
      inflation:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.5
        cost_scaling_factor: 3.0

behavior_server:
  ros__parameters:
    behavior_plugins: [spin, backup, wait]
    spin: {plugin: "nav2_behaviors::Spin"}
    backup: {plugin: "nav2_behaviors::BackUp"}
    wait: {plugin: "nav2_behaviors::Wait"}
    max_rotational_vel: 0.6

bt_navigator:
  ros__parameters:
    navigators: [navigate_to_pose, navigate_through_poses]
    navigate_to_pose: {plugin: "nav2_bt_navigator::NavigateToPoseNavigator"}
    navigate_through_poses: {plugin: "nav2_bt_navigator::NavigateThroughPosesNavigator"}
    # In milliseconds. The defaults, 20 and 1000, are too short for a planner across a network.
    default_server_timeout: 500
    wait_for_service_timeout: 10000

waypoint_follower:
  ros__parameters:
    loop_rate: 5

velocity_smoother:
  ros__parameters:
    max_velocity: [0.35, 0.0, 0.6]
    min_velocity: [-0.2, 0.0, -0.6]
    scale_velocities: true  # a limited turn keeps its curve
    velocity_timeout: 0.5

collision_monitor:
  ros__parameters:
    base_frame_id: base_link
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    base_shift_correction: false  # it would hold up every command until the next odometry
    source_timeout: 1.0
    observation_sources: [laser]
    laser: {type: scan, topic: scan}
    polygons: [body]
    body:
      type: circle
      radius: 0.2
      action_type: approach
      time_before_collision: 1.0
      min_points: 3
