# swri-robotics/novatel_gps_driver. In the driver, set publish_range_messages to true.
# It sends no ephemerides: publish RTCM that has them on rtcm, or name navigation files below.
/**/gnss_ekf:
  ros__parameters:
    format_version: 1
    driver: novatel_gps
    frame_id: gps  # the antenna's frame in your tf tree
    # navigation_files: [/data/today.rnx]
