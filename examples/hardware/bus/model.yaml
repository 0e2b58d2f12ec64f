# The flight of bench.yaml with a model of the firmware. The two sensors take 7 ms to read, and each wheel 1 ms more.
include: spacecraft.yaml
components:
  computer:
    type: computer.py:Computer
    rate: 10 Hz
    latency: 7 ms
    inputs: {quaternion: tracker.quaternion, angular_velocity: gyro.angular_velocity}
  wheel_x: {inputs: {command: {from: computer.torque_x, delay: 1 ms}}}
  wheel_y: {inputs: {command: {from: computer.torque_y, delay: 2 ms}}}
  wheel_z: {inputs: {command: {from: computer.torque_z, delay: 3 ms}}}
