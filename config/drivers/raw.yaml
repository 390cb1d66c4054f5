# No driver's messages: the receiver's own bytes on gnss/raw, as UBX, SBF, NovAtel binary or RTCM 3.
/**/gnss_ekf:
  ros__parameters:
    format_version: 1
    driver: raw
    frame_id: gnss  # the antenna's frame in your tf tree
