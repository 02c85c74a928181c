processors:
  3rd-robot: {tags: [robot], capacity: 100}
tasks:
  camera:
    per: robot
    launch: {file: camera.launch.py, arguments: {namespace: $(var owner)}}
    variants: {only: {qos: 10, needs: 1, parameters: {rate: 12.5, gain: 2}}}
    output: {topic: camera/output, timeout: 3}
