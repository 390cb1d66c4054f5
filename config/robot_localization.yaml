# robot_localization for a wheeled robot with an IMU and gnss_ekf_node. See docs/robot_localization.md.
# The launch file remaps `wheels` and `imu`.
# Each *_config lists x, y, z; roll, pitch, yaw; their six rates; and the three accelerations.

# odom -> base_link. Continuous, so it takes no GNSS.
/**/ekf_odom:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    odom0: wheels
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, false,  false, false, false]
    imu0: imu
    imu0_config: [false, false, false,  false, false, false,
                  false, false, false,  false, false, true,   false, false, false]

# map -> odom.
/**/ekf_map:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map
    # A fix arrives after the wheels and the IMU have moved on: apply it at its own time.
    smooth_lagged_data: true
    history_length: 1.0
    # Position and yaw are unknown at first. With the default of 1e-9 the filter would creep towards a
    # datum for a minute. The whole matrix, since Humble's release misreads a diagonal alone.
    initial_estimate_covariance: [
      1.e+8, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 1.e+8, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 1.e-9, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 1.e-9, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 1.e-9, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 10., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 1., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 1., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 1.e-9, 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 1.e-9, 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 1.e-9, 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 1., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 1.e-9, 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 1.e-9, 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 1.e-9]

    odom0: wheels
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, false,  false, false, false]
    # The fix, through navsat_transform. Never add gnss/odometry's pose: it is the same measurement.
    odom1: odometry/gps
    odom1_config: [true,  true,  false,  false, false, false,
                   false, false, false,  false, false, false,  false, false, false]
    odom1_differential: false
    imu0: imu
    imu0_config: [false, false, false,  false, false, true,
                  false, false, false,  false, false, true,   false, false, false]

/**/navsat_transform:
  ros__parameters:
    frequency: 30.0  # it passes on only the newest fix, so keep this above the receiver's rate
    # Set these two for your IMU and site: the yaw must be zero to true east, and grow towards north.
    magnetic_declination_radians: 0.0
    yaw_offset: 0.0
    # Or it turns the map by the IMU's yaw less ekf_map's, which differ if the IMU starts after the fix.
    use_odometry_yaw: true
    use_local_cartesian: false  # true aborts navsat_transform before its release 3.8.1, so on Humble
    zero_altitude: true
    wait_for_datum: false  # the first fix anchors the map, and the node gives none until it is checked
    publish_filtered_gps: true
