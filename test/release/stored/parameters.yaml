/gnss_ekf:
  ros__parameters:
    ambiguity_ratio: 3.0
    antenna_type: TRM59800.00     NONE
    bands: all
    base_ecef:
    - -3817681.1213
    - 3562839.4311
    - 3650159.1593
    clock_h0: 2.0e-19
    clock_h_minus2: 2.0e-20
    clock_model: allan
    clock_sf: 0.009
    clock_sg: 0.0355
    cn0_mask_dbhz: 15.0
    course_as_orientation: false
    datum:
    - 22.3
    - 114.2
    - 5.0
    driver: ublox_dgnss
    elevation_mask_deg: 5.0
    ephemeris_cache: auto
    estimator: robust
    false_alarm_probability: 0.001
    fault_detection: true
    filter_form: kalman
    fix_ambiguities: true
    format_version: 1
    frame_id: gnss
    horizontal_acceleration_psd: 1.0
    integrity_risk: 1.0e-05
    map_frame_id: gnss_enu
    max_coasting_s: 10.0
    max_correction_age_s: 30.0
    min_course_speed_mps: 0.5
    mode: auto
    motion_model: constant_velocity
    navigation_files:
    - today.rnx
    product_files:
    - a.sp3
    - a.clk
    pseudorange_sigma_m: 1.0
    range_rate_sigma_mps: 0.05
    systems: GE
    use_carrier: true
    use_doppler: false
    use_sim_time: false
    vertical_acceleration_psd: 0.02
    weighting: both
