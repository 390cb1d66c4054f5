# novatel_oem7_driver. Its defaults publish RANGE at 1 Hz, and each ephemeris when it is new.
# So start this node first, or let the ephemeris cache bridge the wait.
/**/gnss_ekf:
  ros__parameters:
    format_version: 1
    driver: novatel_oem7
    frame_id: gps  # the antenna's frame in your tf tree
