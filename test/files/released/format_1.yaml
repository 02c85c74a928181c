# Every key of format 1. Every later release must read this file as it is: never edit it.
format: 1
x-shared: &light {qos: 20, needs: 10}
processors:
  base: {tags: [server], capacity: {cpu: 120, memory: 4000, gpu: 50}}
  rover1: {tags: [rover], capacity: {cpu: 60, memory: 1000}}
  rover2: {tags: [rover], capacity: 45.5}
  gate: {tags: [camera], static: true}
links:
  - {between: [rover, any], bandwidth: 400, budget: shared}
  - {between: [rover, [server, camera]], bandwidth: 250, budget: each}
  - {between: [rover1, rover2], bandwidth: 20}
tasks:
  localise:
    per: rover
    runs_on: [self, server]
    priority: 10
    output: {topic: pose}
    node:
      package: rover_nav
      executable: localiser
      name: localiser
      namespace: $(var owner)
      arguments: [--quiet]
      params_files: [config/nav.yaml]
      parameters: {frame: $(var owner)/base, filter: {gain: 0.5, steps: 3}}
      remappings: {/tf: tf}
      env: {OMP_NUM_THREADS: 1}
      lifecycle: true
      reconfigure: true
    variants:
      fine:
        qos: 100
        needs: {cpu: 50, memory: 500}
        output: {rate: 10}
        parameters: {filter.steps: 9}
      coarse:
        <<: *light
        output: {rate: 2.5}
  drive:
    per: rover
    runs_on: [self]
    launch: {package: rover_base, file: drive.launch.py, arguments: {port: /dev/ttyUSB0}}
    variants:
      only: {qos: 1, needs: 15}
  log:
    per: rover
    with: [drive]
    command: [bin/logger, --host, $(var processor)]
    variants:
      only: {qos: 1, needs: 2}
  watch:
    per: camera
    node: {executable: watcher}
    variants:
      gpu: {qos: 80, needs: {cpu: 30, gpu: 40}, runs_on: [server], node: {executable: watcher_gpu}}
      cpu: {qos: 30, needs: 40}
messages:
  - {from: localise, to: drive, size: {fine: 200, coarse: 12.5}}
  - {from: drive, to: drive, size: 1, across: true}
