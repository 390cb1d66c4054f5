# Laid over robot_localization.yaml by heading:=gnss, for a robot with wheels and at most a gyro.
# Each *_config lists x, y, z; roll, pitch, yaw; their six rates; and the three accelerations.

# The wheels' yaw rate beside the gyro's, which may be absent. Their covariances decide which counts.
/**/ekf_odom:
  ros__parameters:
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, true,   false, false, false]

# gnss/heading already holds the yaw rate of the gyro or the wheels, so it takes their place.
/**/ekf_map:
  ros__parameters:
    imu0: gnss/heading
    imu0_config: [false, false, false,  false, false, true,
                  false, false, false,  false, false, false,  false, false, false]

# ekf_map's yaw is absolute, so the map's x is east whenever the first fix comes. With a heading of its own,
# navsat_transform would turn the map for good by whatever the two differed at that moment.
/**/navsat_transform:
  ros__parameters:
    use_odometry_yaw: true
