# A 6U imager charges in the Sun, images Madrid and downlinks to Svalbard, by named modes and a timeline.
epoch: 2025-06-01T10:00:00Z
duration: 30 min
seed: 1
rate: 10 Hz  # of each sampled component that has no clock of its own
components:
  orbit: {type: Orbit, period: 30 s, elements: {altitude: 500 km, ascending_node_time: "10:30"}, forces: [j2]}
  attitude: {type: Attitude, rate: 50 Hz, inertia: [0.144, 0.185, 0.061], relative_to: orbital,
    angular_velocity: "[0.5, -0.5, 0.3] deg/s", torques: [gravity_gradient, aerodynamic, solar_pressure]}
  shape: {type: Panels, box: [22.6 cm, 10 cm, 36.6 cm], centre_of_mass: [1 cm, 0.5 cm, 2 cm]}
  gyro: {type: Gyro, latency: 5 ms, angle_random_walk: 0.15 deg/sqrt(h), bias: 10 deg/h, scale_factor: 500 ppm}
  tracker: {type: StarTracker, rate: 2 Hz, latency: 200 ms, boresight: &tracker [1, 0, -0.6], max_rate: 3 deg/s,
    cross_axis_noise: 5 arcsec, boresight_noise: 55 arcsec, sun_exclusion: 34 deg, earth_exclusion: 22 deg}
  magnetometer: {type: Magnetometer, rate: 1 Hz, noise: 50 nT}
  gps: {type: Gps, rate: 1 Hz, latency: 100 ms, position_noise: 1.5 m, velocity_noise: 3 cm/s}
  tachometer: {type: Tachometer, noise: 1 rpm}
  wheels: {type: ReactionWheels, axes: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]], spin_inertia: 7.35e-5 kg*m^2,
    max_torque: 7 mNm, max_speed: 6500 rpm, coulomb_friction: 0.05 mNm, creep_speed: 10 rpm, lag: 40 ms,
    idle_power: 0.5 W, speed: &bias "[1200, -1200, 1200, -1200] rpm", inputs: {command: [allocation, null_space]}}
  rods: {type: Magnetorquers, max_dipole: 0.6 A*m^2, duty_cycle: 0.8, inputs: {command: unloading.dipole}}
  array: {type: SolarArray, faces: [-y], efficiency: 28 %, coverage: 80 %}
  loads: {type: Load, power: 4 W, by_mode: {image: 12 W, downlink: 18 W}}
  battery: {type: Battery, capacity: 40 Wh, state_of_charge: 80 %}

  navigation: {type: OrbitNavigation, inputs: [gps, fix_valid: gps.valid]}
  filter: {type: AttitudeFilter, angle_random_walk: 0.15 deg/sqrt(h), rate_random_walk: 5 deg/h/sqrt(h),
    boresight: *tracker, cross_axis_noise: 5 arcsec, boresight_noise: 55 arcsec, outlier_threshold: 6, history: 8,
    inputs: {gyro: gyro.angular_velocity, tracker: tracker.quaternion, tracker_valid: tracker.valid}}
  to_sun: {type: Guidance, axis: -y, target: sun, second_axis: [-1, 0, 0.6], second_target: nadir, inputs: navigation}
  to_madrid: {type: Guidance, target: madrid, second_axis: +x, second_target: orbit_normal, inputs: navigation}
  to_svalbard: {type: Guidance, target: svalbard, second_axis: -x, second_target: nadir, inputs: navigation}
  modes:
    type: Modes
    modes:
      charge: {guidance: to_sun, enables: unloading}
      image: {guidance: to_madrid}
      downlink: {guidance: to_svalbard, enables: unloading}
    timeline:
      - {at: 7 min, to: image}
      - {at: 2025-06-01T10:13:00Z, to: charge}
      - {when: to_svalbard.visible, to: downlink}
      - {when: not to_svalbard.visible, to: charge}
    transitions: [{to: charge, when: battery.state_of_charge < 30 %, for: 10 s}]
  slew: {type: Slew, guidance: modes, max_rate: 2 deg/s, max_acceleration: 0.2 deg/s^2, keep_out: tracker,
    inputs: [filter, navigation, enabled: filter.valid]}
  control: {type: PidController, bandwidth: 1 rad/s, inputs: [filter, slew, unloading, enabled: filter.valid]}
  allocation: {type: WheelAllocation, max_torque: 7 mNm, inputs: control}
  null_space: {type: NullSpaceControl, target_speed: *bias, inputs: tachometer}
  unloading: {type: MagneticUnloading, rate: 1 Hz, time_constant: 10 min, inputs: [tachometer, magnetometer]}

  # The true angles from the +z axis, which has the camera and the antenna.
  madrid: {type: Boresight, target: place, latitude: 40.42 deg, longitude: -3.70 deg, min_elevation: 45 deg}
  svalbard: {type: Boresight, target: place, latitude: 78.23 deg, longitude: 15.41 deg, min_elevation: 5 deg}
record: {modes.mode: 1 s, slew.clearance: 1 s, attitude.quaternion: 1 s, orbit.position: 1 s}
metrics:
  image_ape: {signal: madrid.error, statistic: ape, level: 99.7 %, when: madrid.visible, at_most: 0.03 deg}
  image_rpe: {signal: madrid.error_vector, statistic: rpe, window: 1 s, level: 99.7 %, when: madrid.visible,
    at_most: 30 arcsec}
  image_ake: {signal: filter.quaternion, reference: attitude.quaternion, statistic: ake, level: 99.7 %,
    when: madrid.visible, at_most: 100 arcsec}
  slew: {signal: madrid.error, statistic: settling_time, band: 0.1 deg, from: 7 min, until: 12 min, at_most: 90 s}
  downlink: {signal: svalbard.error, statistic: peak, when: {modes.mode: downlink, slew.slewing: false}, at_most: 1 deg}
  tracker_sees: {signal: tracker.valid, statistic: minimum, at_least: 1}
  slowest_wheel: {signal: wheels.speed, statistic: minimum, combine: worst, at_least: 500 rpm}
  fastest_wheel: {signal: wheels.speed, statistic: peak, combine: worst, at_most: 2000 rpm}
  battery: {signal: battery.state_of_charge, statistic: minimum, at_least: 70 %}
