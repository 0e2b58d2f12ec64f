# cosim plays five devices on one line, and the firmware in master.c is its master.
include: spacecraft.yaml
components:
  gyro_port: &device
    type: FramedDevice
    plays: device
    port: /dev/ttyUSB0
    rate: 10 Hz
    frame:
      byte_order: little
      layout: [sync: EB 90, address, command, counter, length, data, check: crc-16/modbus]
    address: 0x10
    latency: 2 ms
    messages:
      read:
        command: {request: 0x01, answer: 0x81}
        request: {}
        answer: {angular_velocity: {shape: 3, type: float64, unit: rad/s}}
    inputs: {angular_velocity: gyro.angular_velocity}
  tracker_port:
    <<: *device
    address: 0x20
    latency: 5 ms
    messages:
      read:
        command: {request: 0x01, answer: 0x81}
        request: {}
        answer: {quaternion: {shape: 4, type: float64}}
    inputs: {quaternion: tracker.quaternion}
  port_x: &wheel
    <<: *device
    address: 0x31
    latency: 1 ms
    messages:
      set_torque:
        command: {request: 0x02, answer: 0x82}
        request: {torque: {shape: 1, type: float64, unit: N*m}}
        answer: {speed: {shape: 1, type: int16, unit: rpm, scale: 0.25}}
    inputs: {speed: wheel_x.speed}
  port_y: {<<: *wheel, address: 0x32, inputs: {speed: wheel_y.speed}}
  port_z: {<<: *wheel, address: 0x33, inputs: {speed: wheel_z.speed}}
  wheel_x: {inputs: {command: port_x.torque}}
  wheel_y: {inputs: {command: port_y.torque}}
  wheel_z: {inputs: {command: port_z.torque}}
