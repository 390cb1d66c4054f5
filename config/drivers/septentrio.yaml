# septentrio_gnss_driver. In the driver, set publish.measepoch to true.
# It sends no ephemerides: publish RTCM that has them on rtcm, or name navigation files below.
/**/gnss_ekf:
  ros__parameters:
    format_version: 1
    driver: septentrio
    frame_id: gnss  # the antenna's frame in your tf tree
    # navigation_files: [/data/today.rnx]
