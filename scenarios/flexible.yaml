# A bending mode above the control law's Nyquist frequency folds into the loop and grows, until a filter cures it.
#   cosim check flexible                  the coupled frequencies
#   cosim linearize flexible --at 10s     the unstable mode, and the frequency at which the law sees it
#   cosim linearize flexible --at 100s    the cured loop
duration: 150 s
seed: 1

components:
  attitude:
    type: Attitude
    rate: 400 Hz
    mass: 180 kg
    inertia: [45, 50, 40]
    euler_angles: [0.01 deg, 0.02 deg, -0.01 deg]
  tower:  # carries the instrument with its gyro and star tracker
    type: FlexibleAppendage
    position: [0, 0, 0.5 m]
    mass: 20 kg
    centre_of_mass: [0, 0, 0.8 m]
    inertia: [4.5, 4.5, 0.6]
    frequencies: [9 Hz, 9.6 Hz]
    damping_ratios: 0.1 %
    translational_participation: [[3.4, 0, 0], [0, 3.4, 0]]
    rotational_participation: [[0, 4.0, 0], [-4.0, 0, 0]]

  gyro:
    type: Gyro
    rate: 100 Hz
    angle_random_walk: 0.002 deg/sqrt(h)
    parent: tower
    mode_shape: &at_the_tip [[0, 0.38, 0], [-0.38, 0, 0]]
  tracker: {type: StarTracker, rate: 10 Hz, cross_axis_noise: 1 arcsec, parent: tower, mode_shape: *at_the_tip}
  wheels: {type: ReactionWheels, spin_inertia: 0.02 kg*m^2, inputs: {command: allocation.command}}

  # The filter runs at the gyro's rate. Behind the law's sampling, nothing could tell the mode from its alias.
  filter: {type: LinearSystem, rate: 100 Hz, low_pass: 40 Hz, order: 2, inputs: {signal: gyro.angular_velocity}}
  control:
    type: PdController
    rate: 10 Hz
    stiffness: 60 Nm/rad
    damping: 110 Nms/rad
    inputs: {quaternion: tracker.quaternion, angular_velocity: filter.value}
  allocation: {type: WheelAllocation, rate: 10 Hz, inputs: {torque: control.torque}}

faults:
  - {set: filter.low_pass, value: 1.5 Hz, from: 40 s}

record:
  tower.deflection: 20 ms
  attitude.angular_velocity: 20 ms
  attitude.quaternion: 1 s
  control.torque: all
