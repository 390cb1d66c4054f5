# aussierobots/ublox_dgnss. In the driver, set both of these to 1 (SFRBX needs release 0.7.3):
#   CFG_MSGOUT_UBX_RXM_RAWX_USB, CFG_MSGOUT_UBX_RXM_SFRBX_USB
/**/gnss_ekf:
  ros__parameters:
    format_version: 1
    driver: ublox_dgnss
    frame_id: ubx  # the antenna's frame in your tf tree
