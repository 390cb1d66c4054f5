"""The RTK solver's constants."""

from dataclasses import dataclass

from ..tuning import CHOSEN, CITY_FIT, PHYSICS, Tuning, tuned

RTK_FIT = "fit: RTK pairs"
Pair = tuple[float, float]


@dataclass(frozen=True, repr=False, eq=False)
class RtkTuning(Tuning):
    """The docs' table of constants is made from these fields."""

    # fmt: off
    lowest_mask_deg: float = tuned(
        10.0, "deg", PHYSICS, "below, multipath and the atmosphere are of the size of a wavelength")
    longest_baseline_m: float = tuned(300e3, "m", CHOSEN, "a base that is further away is not used")
    longest_pause_s: float = tuned(100.0, "s", CHOSEN, "the filter restarts after so long with no update")
    widest_offset_m: float = tuned(
        60.0, "m", CHOSEN, "RTK and standalone differ by the base's error, at most")
    offset_memory_s: float = tuned(100.0, "s", CHOSEN, "memory of that offset")
    divergence_sigmas: float = tuned(
        4.5, "σ", CHOSEN, "a float solution whose offset changes so much restarts")
    clock_sigmas: tuple[float, ...] = tuned(
        (300.0, 100.0, 100.0), "m, m/s, m", CHOSEN, "code clock, drift, carrier clock")
    forget_s: float = tuned(30.0, "s", CHOSEN, "a satellite that is gone for longer loses its states")

    # Codes.
    code_share: float = tuned(
        0.3, "", RTK_FIT, "share of pseudorange_sigma_m that does not cancel against a base")
    code_decade_db: float = tuned(24.0, "dB", CITY_FIT, "fall of C/N0 that makes a code 10 times worse")
    code_scales: Pair = tuned((0.4, 30.0), "", CHOSEN, "limits of the learnt factor on its σ")
    unchecked_code_scale: float = tuned(4.0, "", RTK_FIT, "its start, if too few satellites check it")
    code_memory_s: float = tuned(10.0, "s", RTK_FIT, "memory of that factor")
    code_settling_s: float = tuned(60.0, "s", CHOSEN, "for so long, a rise of it inflates the position too")
    least_redundancy: float = tuned(0.2, "", CHOSEN, "a residual with less says little of the noise")
    code_tail_gain: float = tuned(2.2, "", RTK_FIT, "variance over that of a Gaussian with the same median")
    code_irls_scales: Pair = tuned(
        (1.0, 3.0), "", CITY_FIT, "k of the IRLS, for a late and for an early code")
    code_times_s: Pair = tuned((3.0, 20.0), "s", RTK_FIT, "correlation time of its noise, moving and at rest")
    code_error_share: float = tuned(
        0.5, "", RTK_FIT, "a satellite's lasting code error, as a share of that noise")
    code_error_floor_m: float = tuned(0.08, "m", RTK_FIT, "and at the least")
    code_error_time_s: float = tuned(900.0, "s", RTK_FIT, "its correlation time")
    nlos_share: float = tuned(0.5, "", RTK_FIT, "a lasting bias that all codes share, as a share of each's σ")
    code_rest_s: float = tuned(4.95, "s", CHOSEN, "pause between code updates while ample integers are held")
    code_step_m: float = tuned(5.0, "m", CHOSEN, "a step of code against carrier that ends the pause")
    system_bias_sigma_m: float = tuned(100.0, "m", CHOSEN, "prior of a group's code bias")
    system_bias_psd_m2ps: float = tuned(1e-4, "m²/s", CHOSEN, "its random walk")
    code_channel_bias_m: float = tuned(
        0.4, "m", CHOSEN, "GLONASS's code bias for each channel, and about that line")

    # Carriers.
    carrier_decade_db: float = tuned(40.0, "dB", RTK_FIT, "fall of C/N0 that makes a carrier 10 times worse")
    white_m: float = tuned(0.0015, "m", RTK_FIT, "white noise of one clear carrier, until it is learnt")
    white_scales: Pair = tuned((0.4, 10.0), "", CHOSEN, "limits of the learnt factor on it")
    white_prior: float = tuned(3.0, "", CHOSEN, "redundancy at which an epoch counts for half in learning it")
    multipath_m: float = tuned(0.003, "m", RTK_FIT, "lasting error of one clear carrier, until it is learnt")
    multipath_scales: Pair = tuned((0.6, 10.0), "", RTK_FIT, "limits of the learnt factor on it")
    multipath_by_white: float = tuned(0.6, "", RTK_FIT, "while float, its least share of the white one")
    multipath_time_s: float = tuned(300.0, "s", RTK_FIT, "its correlation time")
    multipath_window_s: float = tuned(60.0, "s", CHOSEN, "window over which its size is measured")
    multipath_prior: float = tuned(0.5, "", CHOSEN, "observed variances at which the data count for half")
    own_prior: float = tuned(0.05, "", CHOSEN, "the same for one carrier's own factor")
    own_evidence: float = tuned(1.5, "", CHOSEN, "misfit above which that factor grows")
    largest_own_scale: float = tuned(5.0, "", CHOSEN, "limit of that factor")
    largest_learning_gain: float = tuned(0.3, "", CHOSEN, "weight of one epoch in a variance factor, at most")
    worth_covering: float = tuned(1.2, "", CHOSEN, "change of a factor at which the covariance follows it")
    learning_interval_s: float = tuned(
        0.65, "s", CHOSEN, "the factors are learnt no oftener; out of step with a base, to meet every age")
    aging_psd_m2ps: float = tuned(
        0.003**2, "m²/s", RTK_FIT, "walk of a satellite's clock while a correction ages")
    aging_mps: float = tuned(0.001, "m/s", RTK_FIT, "drift of the ionosphere meanwhile, at the zenith")
    aging_scales: Pair = tuned((0.2, 4.0), "", CHOSEN, "limits of the learnt factor on both")
    oldest_carrier_s: float = tuned(20.0, "s", CHOSEN, "older corrections serve the codes alone")
    least_slip_cycles: float = tuned(
        0.3, "cycles", PHYSICS, "multipath moves a carrier by a quarter cycle at most")
    carrier_forget_s: float = tuned(
        10.0, "s", CHOSEN, "a carrier that is gone for longer loses its ambiguity")
    ambiguity_sigma_cycles: float = tuned(150.0, "cycles", CHOSEN, "prior of an ambiguity")
    carrier_bias_sigma_m: float = tuned(0.3, "m", PHYSICS, "prior of a group's carrier bias: about a cycle")
    carrier_bias_psd_m2ps: float = tuned(0.005**2, "m²/s", CHOSEN, "its random walk, as the antenna turns")
    channel_bias_m: Pair = tuned(
        (0.03, 0.002), "m", CHOSEN,
        "GLONASS's carrier bias for each channel: any two receivers, and two of a model")

    # The atmosphere. A gradient is a sigma for each metre of baseline.
    ionosphere_gradient: float = tuned(1e-6, "", RTK_FIT, "a satellite's own ionosphere, until it is learnt")
    ionosphere_scales: Pair = tuned((0.3, 20.0), "", CHOSEN, "limits of the learnt factor on it")
    ionosphere_window_s: float = tuned(200.0, "s", CHOSEN, "window over which its size is measured")
    ionosphere_prior: float = tuned(0.5, "", CHOSEN, "observed variances at which the data count for half")
    shared_ionosphere_gradient: float = tuned(2e-6, "", RTK_FIT, "the ionosphere that all satellites share")
    shared_troposphere_gradient: float = tuned(1e-6, "", RTK_FIT, "the troposphere that they share")
    troposphere_by_height: float = tuned(
        3e-5, "", PHYSICS, "more of that for each metre of height: a tenth of its lapse")
    troposphere_gradient: float = tuned(0.12e-6, "", RTK_FIT, "a satellite's own troposphere")
    atmosphere_times_s: tuple[float, ...] = tuned(
        (400.0, 7200.0, 3600.0, 900.0), "s", RTK_FIT, "correlation times of these four")
    noticeable_m: float = tuned(0.0015, "m", CHOSEN, "a smaller delay gets no states")
    phase_centre_m: float = tuned(0.02, "m", RTK_FIT, "height of the L1 phase centres over the lower bands'")
    phase_centre_baseline_m: float = tuned(10e3, "m", RTK_FIT, "it is estimated on shorter baselines")

    # The integer search and its validation.
    roundable_cycles: float = tuned(
        0.14, "cycles", CHOSEN, "a σ above this, even given the others, is not searched")
    most_searched: int = tuned(40, "", CHOSEN, "ambiguities in one problem")
    most_problems: int = tuned(4, "", CHOSEN, "problems in one epoch")
    least_margin: float = tuned(
        16.0, "", CHOSEN, "twice the log-likelihood by which the best integers must lead")
    largest_chance: float = tuned(1e-3, "", CHOSEN, "that floats which are not whole would fit as well")
    weak_problem: Pair = tuned((10, 2e-4), "", RTK_FIT, "with fewer integers than this, that chance at most")
    hopeless_rate: float = tuned(0.5, "", CHOSEN, "leaving some out will not mend a lower one")
    misfit_risk: float = tuned(1e-3, "", CHOSEN, "false alarms of the integers' chi-square test")
    misfit_sigmas: float = tuned(3.0, "σ", CHOSEN, "an ambiguity this far from its integer is left out")
    most_misfit_share: float = tuned(0.2, "", CHOSEN, "but no more than this share at a time")
    least_share: float = tuned(0.6, "", RTK_FIT, "a first fix keeps this share of those searched")
    most_disputed: int = tuned(
        2, "", CHOSEN, "if the two best sets differ in so few satellites, those are left out")
    multipath_gains: tuple[float, ...] = tuned(
        (1.0, 1.7, 3.0), "", CHOSEN, "factors on its σ that a first fix may ask for")
    ionosphere_gains: tuple[float, ...] = tuned((1.0, 2.0, 4.0, 8.0), "", CHOSEN, "and on the ionosphere's")
    unfixed_evidence: float = tuned(0.5, "", RTK_FIT, "power of the first that a failed search applies")
    gain_evidence: float = tuned(
        6.0, "", CHOSEN, "twice the log-likelihood that more multipath or ionosphere must gain")
    doubted_ionosphere: tuple[float, ...] = tuned(
        (3.0, 2.0, 4.0), "", RTK_FIT, "under so much more ionosphere, a first fix keeps this ratio and lead")
    confirming_s: float = tuned(1.95, "s", RTK_FIT, "few integers must come out the same for this long")
    retry_s: Pair = tuned((0.95, 4.95), "s", CHOSEN, "shortest and longest pause after a search that failed")
    patient_searches: int = tuned(20, "", CHOSEN, "the pause grows after so many failures")
    off_integer_cycles: float = tuned(0.15, "cycles", CHOSEN, "a slip this far from an integer dissents")
    dissent: Pair = tuned(
        (3, 1 / 3), "", RTK_FIT, "all integers are released if so many, and this share, dissent")
    refuting_misfit: float = tuned(
        4.0, "", RTK_FIT, "few integers are released if the other ambiguities misfit so")
    refuting_s: float = tuned(10.0, "s", RTK_FIT, "for this long")

    # What is claimed.
    linear_within_m: float = tuned(
        20.0, "m", CHOSEN, "a fix this far from the foreseen position needs the standalone one as a start")
    oldest_fixed_s: float = tuned(12.0, "s", CHOSEN, "older corrections give no fix")
    widest_fixed_m: float = tuned(0.06, "m", CHOSEN, "nor does a filter with a larger σ")
    floor_enu_m: tuple[float, ...] = tuned((0.007, 0.007, 0.03), "m", RTK_FIT, "the antennas' phase centres")
    floor_integers: int = tuned(20, "", CHOSEN, "with fewer integers to average their patterns, it grows")
    floor_gradient_enu: tuple[float, ...] = tuned(
        (1e-6, 1e-6, 1.5e-6), "", RTK_FIT, "the atmosphere's slopes")
    float_gain: float = tuned(2.25, "", RTK_FIT, "inflation of a float solution's covariance")
    float_floor_enu_m: tuple[float, ...] = tuned((0.03, 0.03, 0.06), "m", RTK_FIT, "its floor")
    sparse_floor_enu_m: tuple[float, ...] = tuned(
        (0.12, 0.12, 0.3), "m", RTK_FIT, "and that with few carriers, which cannot show a slip or a drift")
    # fmt: on
