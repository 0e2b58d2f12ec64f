# A tumbling body with a gyro, a star tracker and three wheels. bench.yaml and model.yaml each close its loop.
duration: 60 s
components:
  attitude:
    type: Attitude
    rate: 100 Hz
    inertia: [[10, 0.2, -0.1], [0.2, 8, 0.1], [-0.1, 0.1, 6]]
    quaternion: [0.2, -0.4, 0.4, 0.8]
    angular_velocity: [2 deg/s, 0, 1 deg/s]
  gyro: {type: Gyro, rate: 50 Hz, angle_random_walk: 0.15 deg/sqrt(h)}
  tracker: {type: StarTracker, rate: 5 Hz, cross_axis_noise: 10 arcsec, boresight_noise: 50 arcsec}
  wheel_x: {type: ReactionWheels, axes: [[1, 0, 0]], spin_inertia: 0.01 kg*m^2}
  wheel_y: {type: ReactionWheels, axes: [[0, 1, 0]], spin_inertia: 0.01 kg*m^2}
  wheel_z: {type: ReactionWheels, axes: [[0, 0, 1]], spin_inertia: 0.01 kg*m^2}
record:
  attitude.quaternion: 1 s
  attitude.angular_velocity: 1 s
  wheel_x.speed: 1 s
