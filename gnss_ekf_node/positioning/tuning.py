"""How a solver's constants are declared, and those that all solvers have. None of this is public."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

Value = TypeVar("Value")

# Origins. docs/recordings.md says which recordings each group of fits stands for.
CHOSEN = "chosen"  # a design choice
PHYSICS = "physics"
CITY_FIT = "fit: city drives"
OPEN_FIT = "fit: open sky"
ROBOT_FIT = "fit: slow robots"


class Annotation(NamedTuple):
    unit: str
    origin: str
    meaning: str


def tuned(default: Value, unit: str, origin: str, meaning: str) -> Value:
    """A field of a tuning class. scripts/write_tuning_docs.py makes the docs' tables of these."""
    return field(default=default, metadata={"annotation": Annotation(unit, origin, meaning)})


@dataclass(frozen=True, repr=False, eq=False)
class Tuning:
    """What the shared models need. A solver's own class adds to it, and may give other values."""

    # fmt: off
    start_sigma_m: float = tuned(
        100.0, "m", CHOSEN, "prior of the position: wide, so that the first epoch does not count twice")
    start_sigma_mps: float = tuned(30.0, "m/s", PHYSICS, "prior of the velocity: a road vehicle")
    sway_psd_m2ps: float = tuned(
        0.05**2, "m²/s", CHOSEN, "bumps, which no motion model foresees and a carrier sees in full")
    noise_memory_s: float = tuned(30.0, "s", CITY_FIT, "memory of the variance factors")
    slip_sigmas: float = tuned(4.5, "σ", CHOSEN, "a carrier this far off has slipped, whatever the rest say")
    wild_m: float = tuned(1000.0, "m", CHOSEN, "further off, a signal loses Doppler and carrier too")
    alike_share: float = tuned(0.75, "", CHOSEN, "if this share of a group is off alike, its bias has jumped")
    doppler_decade_db: float = tuned(16.0, "dB", CITY_FIT, "fall of C/N0 that makes a Doppler 10 times worse")
    doppler_irls_scale: float = tuned(1.5, "", CITY_FIT, "k of the Dopplers' IRLS")
    doppler_scales: tuple[float, float] = tuned((0.4, 1.3), "", CITY_FIT, "limits of the learnt factor on σ")
    doppler_time_s: float = tuned(0.4, "s", CITY_FIT, "correlation time of a Doppler's error")
    doppler_off_sigmas: float = tuned(3.0, "σ", CHOSEN, "a Doppler this far from the fit counts as off")
    false_lock_mps: float = tuned(20.0, "m/s", PHYSICS, "no reflection shifts a Doppler by more")
    manoeuvre_mps: float = tuned(5.0, "m/s", PHYSICS, "the change of velocity that a manoeuvre may bring")
    manoeuvre_in_the_open: tuple[int, float] = tuned(
        (6, 0.1), "", OPEN_FIT, "satellites that show a manoeuvre, and the share of Dopplers that are off")
    manoeuvre_in_a_street: tuple[int, float] = tuned(
        (8, 0.5), "", CITY_FIT, "the same where a few reflections can agree")
    manoeuvre_left_off: float = tuned(0.05, "", CHOSEN, "share of the Dopplers that may still be off with it")
    carrier_irls_scale: float = tuned(2.0, "", CITY_FIT, "k of the carriers' IRLS")
    tdcp_psd_m2ps: float = tuned(
        0.02**2, "m²/s", ROBOT_FIT, "wander of the atmosphere and of the broadcast orbit and clock")
    ionosphere_rate_times_s: tuple[float, float] = tuned(
        (120.0, 20.0), "s", ROBOT_FIT, "memory of the ionosphere's rate, and a step that measures it alone")
    tdcp_agreeing_share: float = tuned(0.7, "", CITY_FIT, "share of the carriers that must be free of slips")
    tdcp_trusted_share: float = tuned(
        0.9, "", CITY_FIT, "with this record, a receiver's carriers serve even when too few check each other")
    tdcp_record_epochs: int = tuned(20, "epochs", CHOSEN, "memory of that record")
    tdcp_head_start_m: float = tuned(
        0.1, "m", PHYSICS, "half a wavelength, so that the IRLS's first pass does not yet believe a slip")
    tdcp_smallest_slip_m: float = tuned(
        0.08, "m", PHYSICS, "under half a wavelength: a smaller misfit is left out, and not called a slip")
    zupt_below_mps: float = tuned(0.25, "m/s", CHOSEN, "faster than this, no stop is tested for")
    zupt_sigma_mps: float = tuned(0.01, "m/s", PHYSICS, "sway of a standing antenna")
    zupt_psd_m2ps: float = tuned(0.005**2, "m²/s", PHYSICS, "its settling")
    zupt_known_mps: tuple[float, float] = tuned(
        (0.4, 0.1), "m/s", CITY_FIT, "a stop must be seen: the velocity, or the step, is known this well")
    zupt_chi_squares: tuple[float, float] = tuned(
        (10.0, 16.0), "", ROBOT_FIT, "limits of an epoch's six values, and of their sum over time")
    zupt_memory_s: float = tuned(20.0, "s", ROBOT_FIT, "memory of that sum")
    # fmt: on
