# The flight of ../hardware/model.yaml, with the firmware's own controller called from the compiled loop.
include: ../hardware/model.yaml
components:
  controller:
    type: CLibrary
    sources: library.c
    functions:
      step: controller_step(send, receive)
    send: {quaternion: {shape: 4}, angular_velocity: {shape: 3, unit: rad/s}}
    receive: {torque: {shape: 3, unit: N*m}}
