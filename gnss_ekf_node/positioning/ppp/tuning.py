"""The PPP solver's constants. A tuple of five is by system: GPS, GLONASS, Galileo, BeiDou and QZSS."""

from dataclasses import dataclass

from ..tuning import CHOSEN, PHYSICS, Tuning, tuned

PPP_FIT = "fit: PPP stations"
HAS_FIT = "fit: an hour of HAS"
Values = tuple[float, ...]


@dataclass(frozen=True, repr=False, eq=False)
class PppTuning(Tuning):
    # fmt: off
    lowest_mask_deg: float = tuned(10.0, "deg", PPP_FIT, "lower satellites cost time, and measured no better")
    carrier_sigma_m: float = tuned(
        0.0012, "m", PPP_FIT,
        "a survey antenna's carrier at the zenith and 45 dB-Hz, without its range error")
    carrier_scale: float = tuned(
        2.5, "", CHOSEN, "first factor on that: between a survey and a patch antenna")
    carrier_scales: tuple[float, float] = tuned((1.0, 10.0), "", CHOSEN, "limits of that factor")
    code_scale: float = tuned(0.5, "", PPP_FIT, "first factor on pseudorange_sigma_m")
    code_scales: tuple[float, float] = tuned((0.2, 30.0), "", CHOSEN, "limits of that factor")
    largest_learning_gain: float = tuned(
        0.15, "", PPP_FIT, "weight of one epoch in a variance factor, at most")
    code_irls_scale: float = tuned(2.0, "", CHOSEN, "k of the codes' IRLS")
    code_time_s: float = tuned(60.0, "s", PPP_FIT, "correlation time of the codes' multipath")
    idle_codes_carriers: int = tuned(
        8, "", CHOSEN, "with so many unbroken carriers, codes that agree may idle")
    idle_codes_below_m: float = tuned(0.15, "m", CHOSEN, "if the position is known this well")
    idle_codes_sigmas: float = tuned(5.0, "σ", CHOSEN, "and none is further off")
    idle_codes_s: float = tuned(300.0, "s", CHOSEN, "for this long at a time")

    clock_sigmas: Values = tuned(
        (300.0, 100.0, 100.0), "m, m/s, m", CHOSEN, "code clock, drift, carrier clock")
    troposphere_sigma_m: Values = tuned(
        (0.1, 0.0015, 0.0015), "m", PHYSICS, "prior of the wet zenith delay, and of its gradients")
    troposphere_psd_m2ps: Values = tuned((5e-8, 2e-10, 2e-10), "m²/s", PPP_FIT, "their random walks")
    system_bias_sigma_m: float = tuned(100.0, "m", CHOSEN, "prior of an inter-system bias of the code")
    system_bias_psd_m2ps: float = tuned(1e-6, "m²/s", PPP_FIT, "its random walk")
    carrier_bias_psd_m2ps: tuple[float, float] = tuned(
        (1e-7, 1e-6), "m²/s", PPP_FIT,
        "and that of the carrier's: with files, and with a stream, whose clocks' median walks 3 mm in 10 s")
    known_sigma_m: float = tuned(0.01, "m", CHOSEN, "prior of a bias that only defines a clock")
    ambiguity_sigma_m: float = tuned(100.0, "m", CHOSEN, "prior of a float ambiguity")
    ambiguity_psd_m2ps: float = tuned(1.5e-8, "m²/s", PPP_FIT, "its random walk")
    offset_psd_m2ps: Values = tuned(
        (2.5e-7, 1e-7, 6e-8, 6e-7, 1e-6), "m²/s", PHYSICS,
        "more of it for a streamed orbit or an unknown antenna: 15 cm change a range by 2 cm in an hour")
    range_error_m: Values = tuned(
        (0.005, 0.012, 0.005, 0.015, 0.02), "m", PPP_FIT, "Gauss-Markov error of a final orbit and clock")
    range_error_time_s: float = tuned(400.0, "s", PPP_FIT, "its correlation time")
    other_band_error_m: float = tuned(
        0.02, "m", PPP_FIT, "a satellite's bands drift apart with its temperature")
    slant_error_m: float = tuned(0.004, "m", PPP_FIT, "troposphere and multipath, for each unit of obliquity")
    travel_above_mps: float = tuned(0.2, "m/s", CHOSEN, "an antenna that travels also turns")
    travel_error_m: float = tuned(0.015, "m", CHOSEN, "which changes its pattern and its vehicle's multipath")
    travel_time_s: float = tuned(80.0, "s", CHOSEN, "within this time")
    same_site_m: float = tuned(1.0, "m", CHOSEN, "within this, the models stay linearised where they were")
    forget_s: float = tuned(100.0, "s", CHOSEN, "a satellite that is gone for longer loses its states")
    known_bias_m: Values = tuned(
        (0.3, 2.0, 0.2, 0.7, 0.4), "m", PPP_FIT, "a code's bias with the clock's own codes or a given bias")
    streamed_bias_m: Values = tuned(
        (0.37, 0.37, 0.05, 0.37, 0.37), "m", HAS_FIT,
        "what a stream's clock and bias add, against final ones; GPS's stands in for the other systems")
    other_code_m: Values = tuned(
        (0.6, 2.0, 0.3, 0.7, 0.7), "m", PPP_FIT, "and with other codes on those bands")
    new_bias_m: float = tuned(0.15, "m", CHOSEN, "a given bias that changes by more is estimated anew")
    unknown_type_gain: float = tuned(1.5, "", PPP_FIT, "factor on that if the satellite's type is not known")
    other_band_m: tuple[float, float] = tuned(
        (1.0, 6.0), "m", PPP_FIT, "what another band adds, with a broadcast group delay and without")

    floor_enu_m: Values = tuned(
        (0.008, 0.008, 0.02), "m", PHYSICS, "ocean and air loading, the pole tide and the products' frame")
    uncalibrated_enu_m: Values = tuned(
        (0.008, 0.008, 0.06), "m", PHYSICS,
        "an uncalibrated antenna's phase centre about its reference point")
    poorest_m: float = tuned(10.0, "m", CHOSEN, "with a larger σ there is no PPP solution")
    converged_m: float = tuned(1.5, "m", CHOSEN, "with a smaller σ the standalone solver rests")
    height_limits_m: tuple[float, float] = tuned(
        (-2000.0, 60_000.0), "m", CHOSEN, "a filter whose height leaves them has diverged")
    longest_pause_s: float = tuned(
        900.0, "s", CHOSEN, "a moving filter restarts after so long with no solution")
    contradictions: int = tuned(3, "", CHOSEN, "or after so many epochs in which half the codes are outliers")
    # fmt: on
