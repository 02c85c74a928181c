# The fleet of docs/tutorial.md, written by hand, with a limit on each rover's radio.
processors:
  base: {tags: [server], capacity: {cpu: 100, memory: 4000}}
  rover1: {tags: [robot], capacity: {cpu: 10, memory: 500}}
  rover2: {tags: [robot], capacity: {cpu: 10, memory: 500}}

links:
  - {between: [robot, any], bandwidth: 500, budget: each}

tasks:
  camera:
    per: robot
    runs_on: [self]
    priority: 1
    node: {executable: ./camera.py}
    variants:
      only: {qos: 1, needs: 2}

  detector:
    per: robot
    runs_on: [self, server]
    node: {executable: ./detector.py}
    output: {topic: detections}
    variants:
      sharp: {qos: 100, needs: 30, output: {rate: 10}, parameters: {rate: 10.0, passes: 100000}}
      rough: {qos: 40, needs: 5, output: {rate: 2}, parameters: {rate: 2.0, passes: 20000}}

messages:
  - {from: camera, to: detector, size: 50}
