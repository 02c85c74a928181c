# yaml-language-server: $schema=system.schema.json
#
# The case study of Cano et al., "Task Variant Allocation in Distributed Robotics" (RSS 2016),
# with the figures of its Table I. A robot's computer has 100 cpu; bandwidths are in kB/s.
#
# demo_task plays every task: it publishes at `rate` and burns `cpu` percent of a core, times
# TASK_ALLOC_DEMO_SCALE (default 0.05) so that the whole fleet fits on a laptop.
format: 1

processors:
  server1: {tags: [server], capacity: 400}
  robot1: {tags: [robot], capacity: 100}
  robot2: {tags: [robot], capacity: 100}
  robot3: {tags: [robot], capacity: 100}
  camera1: {tags: [camera], static: true}

links:
  - {between: [robot, any], bandwidth: 37500, budget: shared}  # 300 Mbit/s of Wi-Fi

tasks:
  experiment:
    runs_on: [server]
    node: &demo {package: task_alloc, executable: demo_task}
    output: {topic: experiment/output}
    variants:
      only:
        qos: 1
        needs: 1
        output: {rate: 10}
        parameters: {rate: 10.0, cpu: 1, bandwidth: 1.0}

  tracker:
    per: camera
    runs_on: [server]
    node: *demo
    output: {topic: tracker/output}
    variants:
      hz25:
        qos: 100
        needs: 200
        output: {rate: 25}
        parameters: {rate: 25.0, cpu: 200, bandwidth: 2.5}
      hz20:
        qos: 90
        needs: 160
        output: {rate: 20}
        parameters: {rate: 20.0, cpu: 160, bandwidth: 2.0}
      hz15:
        qos: 70
        needs: 120
        output: {rate: 15}
        parameters: {rate: 15.0, cpu: 120, bandwidth: 1.5}
      hz10:
        qos: 40
        needs: 80
        output: {rate: 10}
        parameters: {rate: 10.0, cpu: 80, bandwidth: 1.0}

  environment:
    per: robot
    node: *demo
    output: {topic: environment/output}
    variants:
      only:
        qos: 1
        needs: 1
        output: {rate: 10}
        parameters: {rate: 10.0, cpu: 1, bandwidth: 0.5}

  model:
    per: robot
    node: *demo
    output: {topic: model/output}
    variants:
      high:
        qos: 100
        needs: 59
        output: {rate: 10}
        parameters: {goals: 10000, rate: 10.0, cpu: 59, bandwidth: 5.0}
      medium:
        qos: 60
        needs: 39
        output: {rate: 10}
        parameters: {goals: 3500, rate: 10.0, cpu: 39, bandwidth: 5.0}
      low:
        qos: 20
        needs: 17
        output: {rate: 10}
        parameters: {goals: 4, rate: 10.0, cpu: 17, bandwidth: 5.0}

  planner:
    per: robot
    with: [navigation]
    node: *demo
    output: {topic: planner/output}
    variants:
      only:
        qos: 1
        needs: 1
        output: {rate: 10}
        parameters: {rate: 10.0, cpu: 1, bandwidth: 0.5}

  amcl:
    per: robot
    node: *demo
    output: {topic: amcl/output}
    variants:
      high:
        qos: 100
        needs: 66
        output: {rate: 2.5}
        parameters: {particles: 3000, rate: 2.5, cpu: 66, bandwidth: 1.0}
      medium:
        qos: 75
        needs: 41
        output: {rate: 2.5}
        parameters: {particles: 500, rate: 2.5, cpu: 41, bandwidth: 1.0}
      low:
        qos: 50
        needs: 19
        output: {rate: 2.5}
        parameters: {particles: 200, rate: 2.5, cpu: 19, bandwidth: 1.0}

  navigation:
    per: robot
    node: *demo
    output: {topic: navigation/output}
    variants:
      hz20:
        qos: 100
        needs: 50
        output: {rate: 20}
        parameters: {rate: 20.0, cpu: 50, bandwidth: 1.0}
      hz10:
        qos: 67
        needs: 39
        output: {rate: 10}
        parameters: {rate: 10.0, cpu: 39, bandwidth: 0.5}
      hz2:
        qos: 33
        needs: 25
        output: {rate: 2}
        parameters: {rate: 2.0, cpu: 25, bandwidth: 0.1}

  youbot_core:
    per: robot
    runs_on: [self]
    node: *demo
    output: {topic: youbot_core/output}
    variants:
      only:
        qos: 1
        needs: 16
        output: {rate: 10}
        parameters: {rate: 10.0, cpu: 16, bandwidth: 0.5}

messages:
  - {from: experiment, to: environment, size: 1}
  - {from: tracker, to: environment, size: {hz25: 2.5, hz20: 2, hz15: 1.5, hz10: 1}}
  - {from: environment, to: environment, size: 0.5, across: true}
  - {from: environment, to: model, size: 0.5}
  - {from: environment, to: planner, size: 0.5}
  - {from: environment, to: youbot_core, size: 0.5}
  - {from: planner, to: navigation, size: 0.5}
  - {from: navigation, to: environment, size: {hz20: 1, hz10: 0.5, hz2: 0.1}}
  - {from: amcl, to: environment, size: 1}
  - {from: youbot_core, to: amcl, size: 0.5}
  - {from: youbot_core, to: navigation, size: 0.5}
