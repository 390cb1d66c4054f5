"""The heading's constants. Not public."""

from dataclasses import dataclass
from math import radians

from ..tuning import CHOSEN, PHYSICS, tuned

WHEELS_FIT = "fit: drives with odometry"


@dataclass(frozen=True, repr=False, eq=False)
class HeadingTuning:
    # fmt: off
    step_s: float = tuned(0.9, "s", CHOSEN, "shortest step of the filter: the same at any receiver's rate")

    # Priors.
    longest_step_s: float = tuned(5.5, "s", CHOSEN, "beyond it, the odometry's errors are not small angles")
    bias_sigma_rps: float = tuned(0.01, "rad/s", PHYSICS, "bias of a MEMS gyro that nobody has calibrated")
    curvature_sigma_rad_per_m: float = tuned(
        0.005, "rad/m", PHYSICS, "false turn of wheels 0.5 m apart whose sizes differ by 0.25 %")
    yaw_scale_sigma: float = tuned(0.05, "", PHYSICS, "of a gyro's scale, or of the wheels' separation")
    doubted_yaw_scale_sigma: float = tuned(0.3, "", CHOSEN, "the same, once a turn has ended in a jump")
    wheel_scale_sigma: float = tuned(0.1, "", PHYSICS, "error of the wheels' radius")
    delay_sigma_s: float = tuned(0.1, "s", PHYSICS, "error of the odometry's stamps: a receiver's latency")
    lever_sigma_m: float = tuned(0.3, "m", CHOSEN, "error of the antenna's place ahead of the turning centre")

    # Process noise, beside what the samples' own roughness shows.
    yaw_walk_rad_per_root_s: float = tuned(5e-4, "rad/√s", PHYSICS, "angle random walk of a cheap gyro")
    rest_walk_rad_per_root_s: float = tuned(0.0001, "rad/√s", CHOSEN, "a standing vehicle settles")
    turn_walk_root_rad: float = tuned(0.005, "√rad", CHOSEN, "scrub of the tyres, and tilt, in a turn")
    wheel_walk_rad_per_root_m: float = tuned(0.001, "rad/√m", CHOSEN, "bumps under one wheel")
    bias_walk_rps_per_root_s: float = tuned(3e-5, "rad/s/√s", PHYSICS, "a gyro warms up")
    scale_walk_per_root_s: float = tuned(3e-4, "1/√s", CHOSEN, "of both scales, on the move")
    delay_walk_root_s: float = tuned(1e-3, "√s", CHOSEN, "of the stamps' delay")
    unseen_yaw_jerk_rps3: float = tuned(
        0.02, "rad/s³", CHOSEN, "times a gap cubed, the turn that it may hide: 1° in 1 s, 30° in 3 s")

    # Measurement noise, beside the solver's covariance.
    speed_noise: float = tuned(0.02, "", CHOSEN, "error of one step's length by the wheels")
    sideslip_rad: float = tuned(0.009, "rad", PHYSICS, "angle between a rolling wheel and its track: 0.5°")
    sway_m: float = tuned(0.003, "m", PHYSICS, "of the antenna")
    turning_centre_m: float = tuned(0.05, "m", CHOSEN, "wander of the turning centre")
    carrier_step_sigma_m: float = tuned(0.02, "m/√s", CHOSEN, "of the change of an RTK or PPP position")
    variance_memory_steps: float = tuned(8.0, "steps", WHEELS_FIT, "memory of the variance factor")
    least_variance_factors: tuple[float, float] = tuned(
        (0.03, 0.5), "", WHEELS_FIT, "its lower limits, for a clean step and for any other")
    largest_misfit: float = tuned(6.0, "σ²", CHOSEN, "the most that one step adds to it")
    irls_scale: float = tuned(2.0, "σ", WHEELS_FIT, "a step this far off has half its weight")
    correlation_inflation: float = tuned(2.0, "", WHEELS_FIT, "of a variance, for errors that outlast a step")
    floor_rad: float = tuned(0.003, "rad", CHOSEN, "covariance floor: the wheels' alignment in the body")

    # Rest, slips and jumps.
    rest_mps: float = tuned(0.01, "m/s", CHOSEN, "slower wheels stand")
    wheel_rest_rps: float = tuned(0.005, "rad/s", CHOSEN, "the same for their turning, beside a gyro")
    largest_bias_rps: float = tuned(0.06, "rad/s", PHYSICS, "a faster yaw rate at rest is a turn")
    settling_rad: float = tuned(0.003, "rad", CHOSEN, "turn in the first step in which the wheels stand")
    held_bias_rps: float = tuned(0.001, "rad/s", CHOSEN, "σ of the bias, where the yaw rate is zero at rest")
    creep_memory_steps: float = tuned(10.0, "steps", CHOSEN, "memory of the antenna's motion at rest")
    gross_slip: float = tuned(0.3, "", CHOSEN, "a step whose length is off by this share is left out")
    gross_error: float = tuned(2.5, "", WHEELS_FIT, "multipath passes the fault test's limit by this factor")
    unseen_turn_rad_per_m: float = tuned(4.0, "rad/m", PHYSICS, "turn of wheels 0.5 m apart when one slips")
    doubt: float = tuned(0.5, "", CHOSEN, "share of a disputed angle that widens the published σ")
    clean_step_m: float = tuned(0.03, "m", PHYSICS, "a step with a smaller σ is the carrier's, in the open")
    overrule_steps: int = tuned(3, "steps", CHOSEN, "overrule the filter, if grossly off")
    lasting_steps: int = tuned(12, "steps", WHEELS_FIT, "outlast multipath, and overrule it by less")

    # When the heading is known.
    alignment_steps: tuple[int, int] = tuned((2, 40), "steps", CHOSEN, "fewest and most to align with")
    alignment_sigma_rad: float = tuned(radians(12), "rad", CHOSEN, "good enough to linearise about: 12°")
    known_sigma_rad: float = tuned(radians(2), "rad", CHOSEN, "σ at which the heading is first given: 2°")
    patient_sigma_rad: float = tuned(radians(5), "rad", CHOSEN, "to which that limit widens: 5°")
    patience_steps: int = tuned(40, "steps", CHOSEN, "in this many")
    lost_sigma_rad: float = tuned(radians(15), "rad", CHOSEN, "σ at which the heading is withdrawn: 15°")
    typical_step_m: float = tuned(0.3, "m", CHOSEN, "for the distance to drive, before any driving")

    # The audit.
    audit_steps: int = tuned(60, "steps", CHOSEN, "looked back on")
    audit_every_steps: tuple[int, int] = tuned((20, 2), "steps", CHOSEN, "as a rule, and in trouble")
    audit_evidence: float = tuned(30.0, "", CHOSEN, "twice the log likelihood ratio that names a fault")
    audit_fit: float = tuned(3.0, "", CHOSEN, "mean cost of a step under a hypothesis that fits")
    audit_along: float = tuned(0.04, "", CHOSEN, "error of a step's length that is no evidence")
    audit_across_rad: float = tuned(radians(2), "rad", CHOSEN, "the same of its direction: 2°")
    tolerated_scale: float = tuned(1.3, "", CHOSEN, "a scale within this factor is estimated, not named")
    tolerated_delay_s: float = tuned(0.25, "s", CHOSEN, "the same for a delay")
    longest_delay_s: float = tuned(0.35, "s", CHOSEN, "the filter's own estimate is named beyond this")
    too_many_jumps: int = tuned(4, "", CHOSEN, "realignments after which the odometry is suspected")
    jump_memory_s: float = tuned(300.0, "s", CHOSEN, "if they come within this time")
    reversing_share: float = tuned(0.8, "", CHOSEN, "of the path, from which a vehicle is only reversing")
    fastest_reverse_mps: float = tuned(4.0, "m/s", CHOSEN, "only reversing, and faster: the sign is wrong")
    longest_reverse_m: float = tuned(30.0, "m", CHOSEN, "only reversing, and further: it may be")
    # fmt: on


TUNING = HeadingTuning()
