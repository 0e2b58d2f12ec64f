# The imbalance of three wheels shakes a telescope, whose line of sight is held to an RPE requirement.
# It is met here, and missed when a wheel runs at the telescope's coupled frequency, which `cosim check jitter` gives:
#   cosim run jitter --set "wheels.speed=[1450 rpm, 600 rpm, 750 rpm]"
duration: 60 s
seed: 1

components:
  attitude: {type: Attitude, rate: 1 kHz, mass: 110 kg, inertia: [14, 16, 12]}
  telescope:
    type: FlexibleAppendage
    position: [0, 0, 0.4 m]
    mass: 15 kg
    centre_of_mass: [0, 0, 0.35 m]
    inertia: [0.8, 0.8, 0.3]
    frequencies: [20 Hz, 21 Hz]
    damping_ratios: 0.5 %
    translational_participation: [[3.0, 0, 0], [0, 3.0, 0]]
    rotational_participation: [[0, 1.5, 0], [-1.5, 0, 0]]
  wheels:
    type: ReactionWheels
    spin_inertia: 0.005 kg*m^2
    speed: [1800 rpm, 600 rpm, 750 rpm]
    positions: [[0.25 m, 0, -0.2 m], [0, 0.25 m, -0.2 m], [0.15 m, 0.15 m, -0.3 m]]
    static_imbalance: 0.5 g*cm
    dynamic_imbalance: 15 g*cm^2
    inputs: {command: allocation.command}

  gyro: {type: Gyro, rate: 10 Hz, mode: integrating, angle_random_walk: 0.002 deg/sqrt(h)}
  tracker: {type: StarTracker, rate: 10 Hz, cross_axis_noise: 1 arcsec}
  control:
    type: PdController
    rate: 10 Hz
    stiffness: 2 Nm/rad
    damping: 10 Nms/rad
    inputs: {quaternion: tracker.quaternion, angular_velocity: gyro.angular_velocity}
  allocation: {type: WheelAllocation, rate: 10 Hz, inputs: {torque: control.torque}}

  star: {type: Constant, value: [0, 0, 0, 1]}
  sight:  # at the secondary mirror, where the modes turn the most
    type: PointingError
    rate: 500 Hz
    parent: telescope
    mode_shape: [[0, 0.9, 0], [-0.9, 0, 0]]
    inputs: {reference: star.value}

metrics:
  jitter: {signal: sight.error_vector, statistic: rpe, window: 0.2 s, from: 20 s, at_most: 1 arcsec}

record:
  sight.error_vector: all
  telescope.deflection: 10 ms
  wheels.speed: 1 s
