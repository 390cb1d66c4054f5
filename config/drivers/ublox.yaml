# KumarRobotics/ublox. In the driver, set publish.rxm.raw and publish.rxm.sfrb to true.
# It publishes them only for timing firmware, such as the M8T's, and never for a ZED-F9P.
/**/gnss_ekf:
  ros__parameters:
    format_version: 1
    driver: ublox
    frame_id: gps  # the antenna's frame in your tf tree
