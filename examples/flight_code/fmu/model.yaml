description: The attitude controller of the firmware in examples/hardware.
interfaces: [CoSimulation]
variables:
  quaternion: {causality: input, size: 4, start: [0, 0, 0, 1]}
  angular_velocity: {causality: input, size: 3, unit: rad/s, start: 0}
  torque: {causality: output, size: 3, unit: N.m, start: 0}
