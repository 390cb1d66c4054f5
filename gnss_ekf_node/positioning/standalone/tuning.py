"""The standalone solver's constants."""

from dataclasses import dataclass

from ..tuning import CHOSEN, CITY_FIT, OPEN_FIT, PHYSICS, ROBOT_FIT, Tuning, tuned

Enu = tuple[float, float, float]


@dataclass(frozen=True, repr=False, eq=False)
class StandaloneTuning(Tuning):
    """What the snapshot and the two estimators need."""

    # fmt: off
    start_sigma_m: float = tuned(300.0, "m", CHOSEN, "prior of position and clock about the snapshot")
    sway_psd_m2ps: float = tuned(0.0, "m²/s", CHOSEN, "none: the carriers' wander covers bumps")
    slip_sigmas: float = tuned(4.0, "σ", CITY_FIT, "a carrier this far off has slipped")
    wild_m: float = tuned(10000.0, "m", CHOSEN, "wider, since its prediction may be kilometres off")
    oscillator_sigma_mps: float = tuned(1000.0, "m/s", PHYSICS, "prior of the drift: 3 parts per million")
    system_bias_sigma_m: float = tuned(30.0, "m", CHOSEN, "prior of an inter-system or inter-frequency bias")
    system_bias_psd_m2ps: float = tuned(1e-4, "m²/s", CHOSEN, "its random walk")
    plain_model_sigma_m: float = tuned(
        1.0, "m", OPEN_FIT, "plain filter and snapshot: what the broadcast models leave")

    # The snapshot, and gross errors.
    chance_fit_m: float = tuned(30.0, "m", CHOSEN, "a wrong fifth satellite this near would pass the check")
    chance_risk: float = tuned(0.01, "", CHOSEN, "accepted chance of that, where only five sound ones remain")
    snapshot_margin: float = tuned(3.0, "", CHOSEN, "factor on σ: reflections are the filter's to deal with")
    false_lock_dbhz: float = tuned(30.0, "dB-Hz", CHOSEN, "if no signal is stronger, all may be false locks")
    false_lock_spare: int = tuned(4, "", CHOSEN, "spare satellites that such a snapshot needs")
    poorest_snapshot_m: float = tuned(150.0, "m", CHOSEN, "a snapshot with a larger σ starts no filter")
    height_limits_m: tuple[float, float] = tuned(
        (-2000.0, 60000.0), "m", CHOSEN, "nor does one outside these heights, which no balloon leaves")
    clean_snapshot: tuple[int, float] = tuned(
        (7, 0.85), "", CITY_FIT, "satellites, and share, within σ of a snapshot that may overrule the filter")

    # Pseudorange noise and NLOS.
    code_decade_db: float = tuned(
        20.0, "dB", PHYSICS, "fall of C/N0 that makes code and carrier 10 times worse")
    tdcp_sigma_m: float = tuned(0.005, "m", OPEN_FIT, "noise of a clear carrier's difference over time")
    zenith_gain_db: float = tuned(3.0, "dB", CITY_FIT, "a zenith signal over the mean of the three strongest")
    clear_span_db: float = tuned(
        8.0, "dB", PHYSICS, "fall of an antenna's gain from zenith to a low satellite")
    level_times_s: tuple[float, float] = tuned(
        (10.0, 300.0), "s", CITY_FIT, "rise and fall of the signal level")
    code_scales: tuple[float, float] = tuned(
        (0.4, 1.0), "", CITY_FIT,
        "limits of the learnt factor on σ: a wrong position must not pass for noise")
    code_median_sigmas: float = tuned(1.0, "σ", CITY_FIT, "the median residual that this factor aims at")
    code_irls_scales: tuple[float, float] = tuned(
        (1.0, 3.0), "", CITY_FIT, "k of the IRLS, for a late and for an early pseudorange")
    gross_m: float = tuned(100.0, "m", PHYSICS, "few reflections are longer")
    left_out_sigmas: float = tuned(10.0, "σ", CHOSEN, "a satellite this far off does not count as used")
    nlos_sigmas: float = tuned(3.0, "σ", CHOSEN, "a code this far behind counts as late")
    nlos_fraction: float = tuned(0.05, "", CITY_FIT, "share of late signals at which the NLOS bias is full")
    nlos_bias: float = tuned(0.6, "σ", CITY_FIT, "that bias, of the excess of σ over twice a clear signal's")
    doppler_hint: float = tuned(
        0.1, "", CITY_FIT, "share of a Doppler's misfit that widens its code's variance")
    doppler_hint_sigmas: float = tuned(10.0, "σ", CHOSEN, "the most that one Doppler adds to it")
    doppler_hint_s: float = tuned(3.0, "s", CITY_FIT, "memory of that misfit")
    doppler_hint_above_mps: float = tuned(1.0, "m/s", PHYSICS, "slower, a reflection's Doppler is not off")
    between_bands_m: float = tuned(1.0, "m", OPEN_FIT, "noise that a lower band's code has on top")
    least_own_m: float = tuned(0.5, "m", OPEN_FIT, "a lower band's lasting error gets a state from this size")
    unknown_delay_m: tuple[float, ...] = tuned(
        (1.5, 1.5, 3.0, 8.0, 1.5), "m", OPEN_FIT, "a group delay that is not broadcast, for G R E C J")
    code_times_s: tuple[float, float] = tuned(
        (1.0, 8.0), "s", CITY_FIT, "correlation time of the code's noise, on the move and at rest")
    fresh_start_s: float = tuned(10.0, "s", CHOSEN, "after this gap there is no prediction to test against")
    fresh_start_gain: float = tuned(3.0, "", CITY_FIT, "such an epoch's variance over its misfit")

    # Gauss-Markov states.
    ionosphere_time_s: float = tuned(7200.0, "s", PHYSICS, "correlation time of the ionosphere's states")
    ionosphere_floor_m: float = tuned(0.35, "m", OPEN_FIT, "what the broadcast model misses overhead")
    ionosphere_share: float = tuned(0.22, "", OPEN_FIT, "and the share of its own delay that it misses")
    ionosphere_slope_per_rad: float = tuned(5.7, "1/rad", OPEN_FIT, "as much again 1100 km away")
    ionosphere_roughness: float = tuned(0.1, "", OPEN_FIT, "share that belongs to one ray alone")
    usual_size_freedom: float = tuned(
        1.0, "", CHOSEN, "weight of these usual sizes against what two bands measure, in degrees of freedom")
    ionosphere_memory_s: float = tuned(120.0, "s", CHOSEN, "memory of the measured sizes")
    ionosphere_largest_share: float = tuned(0.5, "", CHOSEN, "the most that one epoch's rough sizes count")
    ionosphere_step: float = tuned(1.25, "", CHOSEN, "the states grow once they measure this much larger")
    ionosphere_into_horizontal: tuple[float, float, float] = tuned(
        (0.0, 0.5, 1.0), "", CHOSEN, "σ that a position then gains, for a metre's growth of m, m' and r")
    ionosphere_into_height: tuple[float, float, float] = tuned((2.0, 0.5, 3.0), "", CHOSEN, "and its height")
    orbit_time_s: float = tuned(3600.0, "s", PHYSICS, "correlation time of orbit and clock errors")
    orbit_margin: float = tuned(1.8, "", OPEN_FIT, "factor on a system's usual range error")
    antenna_m: float = tuned(0.3, "m", OPEN_FIT, "the antennas' code delay in one direction")
    multipath_share: float = tuned(0.5, "", CITY_FIT, "share of a code's σ that is lasting multipath")
    multipath_time_s: float = tuned(200.0, "s", CITY_FIT, "its correlation time")
    forget_s: float = tuned(60.0, "s", CHOSEN, "a satellite that is gone for longer loses its state")

    # The clock.
    free_clock_m: float = tuned(100.0, "m", CHOSEN, "σ of a clock that is set free")
    largest_steer_m: float = tuned(1000.0, "m", PHYSICS, "smaller steps of the clock are steering, and recur")
    steering_memory_s: float = tuned(60.0, "s", CITY_FIT, "memory of the process noise that steering earns")

    # The slew limiter.
    slew_below_mps: float = tuned(2.0, "m/s", CHOSEN, "a robot is slow below this speed")
    slew_after_s: float = tuned(30.0, "s", ROBOT_FIT, "until then, finding the right place matters more")
    slew_mps: float = tuned(0.011, "m/s", ROBOT_FIT, "rate at which a slow robot is given corrections")
    slew_release_mps: float = tuned(0.25, "m/s", CHOSEN, "and at which the rest follows once it is fast")
    slew_most_m: float = tuned(1.0, "m", CHOSEN, "the most that is held back")

    # The published covariance.
    misfit_gain_enu: Enu = tuned(
        (0.9, 0.9, 3.0), "", CITY_FIT, "inflation for each unit of misfit: late signals all come from above")
    blind_gain: float = tuned(6.0, "", CITY_FIT, "factor on that without C/N0")
    unchecked_gain: float = tuned(0.2, "", CITY_FIT, "inflation for each satellite short of five")
    floor_enu_m: Enu = tuned((0.6, 0.6, 1.2), "m", OPEN_FIT, "the broadcast frame, the antenna and the tides")
    velocity_gain: float = tuned(1.7, "", CITY_FIT, "inflation of the velocity's covariance")

    # Restarts.
    adrift_m: float = tuned(500.0, "m", CHOSEN, "with a larger σ the filter counts as coasting")
    lost_after_s: float = tuned(120.0, "s", CHOSEN, "a prediction this old is too far off to linearise about")
    doubtful_agreement: float = tuned(
        0.5, "", CITY_FIT, "with less of the codes' weight in agreement, snapshots check the filter")
    check_every_s: float = tuned(0.9, "s", CHOSEN, "and no more often than this, at any receiver's rate")
    divergence_chi_square: float = tuned(25.0, "", CHOSEN, "a snapshot this far off contradicts the filter")
    contradictions: int = tuned(3, "", CHOSEN, "so many of those, a second apart, restart it")
    # fmt: on
