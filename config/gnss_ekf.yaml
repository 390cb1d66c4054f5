# Every parameter of the node, at its default. Copy this file, and keep the lines that you change.
# `gnss-ekf solve --params-file` reads it too. ROS cannot type an empty list, so those are commented out.
# Made by scripts/write_parameter_docs.py.
/**:
  ros__parameters:

    # ---- Input ---------------------------------------------------------------------------------------

    # Version of the parameter file's layout.
    format_version: 1

    # Driver to listen to; auto takes whichever appears. raw listens to gnss/raw alone. Choices: auto,
    # ublox_dgnss, ublox, septentrio, novatel_oem7, novatel_gps, gnss_comm, raw.
    driver: "auto"

    # RINEX navigation files, for a receiver or driver that sends no ephemerides.
    # navigation_files: []

    # The node's warm-start file: a path, auto for one under the ROS home folder, or none.
    ephemeris_cache: "auto"

    # Systems to use: G GPS, R GLONASS, E Galileo, C BeiDou, J QZSS. May change while the node runs.
    systems: "GRECJ"

    # Bands for the standalone solution: all, or the primary one (L1, E1, B1) alone. Choices: all,
    # primary. Modes: standalone.
    bands: "all"

    # Satellites below this are left out. Range: 0 to 60 deg. May change while the node runs.
    elevation_mask_deg: 5.0

    # Signals weaker than this are left out. Range: 0 to 55 dB-Hz. May change while the node runs.
    cn0_mask_dbhz: 15.0

    # ---- Filter --------------------------------------------------------------------------------------

    # auto is RTK while a base's corrections arrive, and standalone otherwise. Choices: auto,
    # standalone, rtk, ppp.
    mode: "auto"

    # robust adds reweighting, learnt noise, carrier phase and lasting errors to the plain 8-state
    # filter. Choices: robust, plain. Modes: standalone.
    estimator: "robust"

    # How the covariance is kept. All forms give the same answer. Choices: kalman, square_root, ud,
    # information, srif.
    filter_form: "kalman"

    # How the antenna is expected to move. Choices: constant_velocity, random_walk,
    # constant_acceleration, speed_heading, coordinated_turn, static.
    motion_model: "constant_velocity"

    # Process noise along the ground: the velocity variance gained each second. Range: 1e-06 to 10000
    # m^2/s^3. May change while the node runs.
    horizontal_acceleration_psd: 1.0

    # Process noise in height. Raise it for a drone. Range: 1e-06 to 10000 m^2/s^3. May change while the
    # node runs.
    vertical_acceleration_psd: 0.02

    # How long a position is still given when no measurement updates it. Range: 0 to 3600 s. May change
    # while the node runs.
    max_coasting_s: 10.0

    # ---- Clock ---------------------------------------------------------------------------------------

    # The receiver's oscillator; allan takes clock_h0 and clock_h_minus2, and psd takes clock_sf and
    # clock_sg. Choices: tcxo_low, tcxo_high, ocxo, rubidium, caesium, allan, psd. Modes: standalone.
    # May change while the node runs.
    clock_model: "tcxo_low"

    # Allan coefficient of white frequency noise. Range: 0 to 1e-10 s. Modes: standalone. May change
    # while the node runs.
    clock_h0: 2.0e-19

    # Allan coefficient of random-walk frequency noise. Range: 1e-36 to 1e-10 1/s. Modes: standalone.
    # May change while the node runs.
    clock_h_minus2: 2.0e-20

    # Spectral density S_f of the clock bias's noise. Range: 0 to 1e+08 m^2/s. Modes: standalone. May
    # change while the node runs.
    clock_sf: 0.009

    # Spectral density S_g of the clock drift's noise. Range: 1e-18 to 1e+08 m^2/s^3. Modes: standalone.
    # May change while the node runs.
    clock_sg: 0.0355

    # ---- Measurements --------------------------------------------------------------------------------

    # Use range rates. May change while the node runs.
    use_doppler: true

    # Use the carrier's change between epochs in the robust standalone solution. Modes: standalone.
    use_carrier: true

    # What a signal's noise depends on. Without C/N0, elevation is used. Choices: elevation, cn0, both.
    # May change while the node runs.
    weighting: "both"

    # Noise of a pseudorange from a clear signal at the zenith. The robust estimator scales it. Range:
    # 0.01 to 100 m. May change while the node runs.
    pseudorange_sigma_m: 1.0

    # Noise of a range rate from a clear signal at the zenith. The robust estimator scales it. Range:
    # 0.001 to 10 m/s. May change while the node runs.
    range_rate_sigma_mps: 0.05

    # ---- Integrity -----------------------------------------------------------------------------------

    # Test the innovations, and correct the faults found. May change while the node runs.
    fault_detection: true

    # Chance that a sound update fails the overall model test. Range: 1e-09 to 0.2. May change while the
    # node runs.
    false_alarm_probability: 0.001

    # Chance in each epoch that the error may exceed a protection level. Range: 1e-09 to 0.01. May
    # change while the node runs.
    integrity_risk: 1.0e-05

    # ---- RTK -----------------------------------------------------------------------------------------

    # The base antenna's Earth-fixed [x, y, z]. Empty takes it from the corrections. Unit: m. Modes:
    # rtk.
    # base_ecef: []

    # The same position as [latitude, longitude, height above the ellipsoid]. Unit: deg, deg, m. Modes:
    # rtk.
    # base_llh: []

    # Corrections older than this are not used. Range: 1 to 300 s. Modes: rtk. May change while the node
    # runs.
    max_correction_age_s: 30.0

    # Resolve the carrier's integers. Off keeps the float solution. Modes: rtk. May change while the
    # node runs.
    fix_ambiguities: true

    # How many times worse the second-best integers must fit than the best. Range: 1.5 to 100. Modes:
    # rtk. May change while the node runs.
    ambiguity_ratio: 3.0

    # ---- PPP -----------------------------------------------------------------------------------------

    # Precise products: SP3 orbits, RINEX clocks, ANTEX and Bias-SINEX.
    # product_files: []

    # The rover's antenna and radome as ANTEX names them. Empty takes them from the data. Modes: rtk,
    # ppp.
    antenna_type: ""

    # ---- Output --------------------------------------------------------------------------------------

    # The antenna's frame.
    frame_id: "gnss"

    # The antenna's place in base_link: [forward, left, up]. For the heading and tf. Unit: m.
    antenna_offset: [0.0, 0.0, 0.0]

    # Publish the transform from base_link to frame_id, from antenna_offset.
    publish_antenna_tf: false

    # measurement maps the receiver's time on to the ROS clock; gnss_time is UTC, for a synchronised
    # host; arrival is the driver's stamp, or the time of arrival. Choices: measurement, arrival,
    # gnss_time. May change while the node runs.
    stamp_source: "measurement"

    # The least time from a measurement to its arrival, which stamp_source measurement takes off. Range:
    # 0 to 2 s. May change while the node runs.
    latency_s: 0.0

    # The local east-north-up frame at the datum.
    map_frame_id: "gnss_enu"

    # Origin of the local frame: [latitude, longitude, ellipsoidal height]. Empty takes the first good
    # fix. Unit: deg, deg, m. May change while the node runs.
    # datum: []

    # The vehicle moves the way it points, so its course over ground is published as its orientation.
    # May change while the node runs.
    course_as_orientation: false

    # Below this speed the course is not published. Range: 0.05 to 50 m/s. May change while the node
    # runs.
    min_course_speed_mps: 0.5
