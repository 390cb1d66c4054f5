# gnss_comm messages, as ublox_driver publishes them with to_ros set to 1.
# The receiver must send UBX-RXM-RAWX and UBX-RXM-SFRBX.
/**/gnss_ekf:
  ros__parameters:
    format_version: 1
    driver: gnss_comm
    frame_id: gnss  # the antenna's frame in your tf tree
