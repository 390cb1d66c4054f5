"""Why a solver gave no solution. Each reason becomes a sentence here, and the sentence says what to do."""

from enum import Enum, unique
from typing import NamedTuple

from ..gnss.shortage import Shortage


@unique
class Reason(Enum):
    """Code compares the members. Each value is the sentence, with a place for each of its figures."""

    # Any position.
    NO_MEASUREMENTS = "no measurements have arrived"
    RESET = "the filter has been reset"
    NO_TIME = "the receiver does not know the time yet: give it a view of the sky"
    NO_SATELLITES = "the receiver tracks no satellite: check the antenna and its view of the sky"
    OTHER_SYSTEMS = "the receiver tracks no satellite of the systems {}: widen the parameter systems"
    EPHEMERIDES_OF_ANOTHER_TIME = (
        "the ephemerides are for {} to {}, but the measurements are from {}: "
        "give navigation data of that time"
    )
    NO_EPHEMERIDES = (
        "{} of {} satellites lack a healthy ephemeris: switch on the navigation messages and wait 30 s, "
        "send ephemerides on rtcm, or give a navigation file (to solve, or as navigation_files)"
    )
    FEW_SATELLITES = (
        "only {} of {} satellites have a usable signal, and a checked fix needs {}: "
        "check the antenna's view of the sky, and cn0_mask_dbhz"
    )
    FEW_ON_THE_BANDS = (
        "only {} satellites have a signal that is used for positioning, and a checked fix needs {}: "
        "check the parameter bands, and which signals the receiver logs"
    )
    FEW_ABOVE_THE_MASK = (
        "only {} of {} sound satellites are above elevation_mask_deg, and a checked fix needs {}: "
        "lower the mask, or give the antenna a clearer view of the sky"
    )
    NO_AGREEMENT = (
        "the {} usable satellites do not agree on a position: move the antenna to a clearer view of the sky, "
        "and check the ephemerides' source and the date"
    )
    WEAK_SIGNALS = (
        "all {} satellites are weaker than {:g} dB-Hz, and too few agree to rule out false locks: "
        "check the antenna, its cable and its view of the sky"
    )
    POOR_GEOMETRY = (
        "the {} satellites stand so close together, or are so weak, that a position would be uncertain by "
        "{:.0f} m: give the antenna a wider view of the sky"
    )
    BEYOND_HEIGHT_LIMITS = (
        "the satellites agree on a height of {:.1f} km, and a first fix must lie between {:g} and {:g} km: "
        "start the filter within these limits"
    )

    # RTK: the base.
    NO_CORRECTIONS = "no corrections have arrived: send a base's RTCM to the rtcm topic, or give --base"
    NO_BASE_EPOCHS = (
        "the corrections hold no observations for this time: the base must send MSM4, MSM7 or 1004"
    )
    BASE_AHEAD = "the corrections are ahead of the rover's measurements: waiting for these to catch up"
    BASE_OF_ANOTHER_TIME = "the corrections are from {}, not the rover's time: check their source"
    BASE_STALE = "the corrections are older than max_correction_age_s ({:g} s): check the link to the base"
    BASE_CARRIERS_STALE = "the corrections are over {:.0f} s old, too old for carriers: check the link"
    BASE_IS_ROVER = (
        "the corrections are the rover's own measurements: switch off its RTCM output, or remap that topic"
    )
    NO_BASE_POSITION = (
        "the base's position is not known: have it send RTCM 1005 or 1006, or set base_ecef or base_llh"
    )
    BASE_LLH_SWAPPED = "base_llh has latitude and longitude swapped: put the latitude first"
    BASE_LLH_SIGN = "base_llh has a wrong sign: south and west are negative"
    BASE_MISPLACED = "the base is over {:.0f} m from its stated position: correct {}"
    BASE_HEIGHT_OFF = (
        "the base's own measurements put it {:.0f} m {} its stated height, and RTK would be off by as much: "
        "{} needs the height above the ellipsoid, not above the sea"
    )
    BASE_POSITION_OFF = (
        "the base's own measurements put it {:.0f} m from its stated position, and RTK is off by as much: "
        "check {}"
    )
    BASE_UNCONFIRMED = "the base's carriers broke off, and it may be another: waiting for its next position"
    BASE_MISTIMED = (
        "the base's {} time tags are {:+d} s off, and those measurements are left out: check its leap seconds"
    )
    BASE_MOVED = "the base's antenna has moved: put it back, or survey it anew and reset the filter"
    BASE_FAR = "the base is over {:.0f} km away: choose a nearer one"

    # RTK: the rover.
    NO_ROVER_POSITION = "corrections arrive, but the rover has no position yet"
    FEW_COMMON_SIGNALS = (
        "rover and base have too few signals in common: check their systems, bands and view of the sky"
    )
    FEW_COMMON_CARRIERS = (
        "too few carriers are tracked by both rover and base: check their antennas and view of the sky"
    )
    RTK_DIVERGED = "the RTK solution left the standalone one, and starts afresh: check the base's data"
    RTK_POORER = "the signals shared with the base give a poorer position than standalone does"

    # PPP: the orbits and clocks. Each member of gnss.shortage.Lack has its namesake here.
    NO_PRODUCTS = (
        "no precise products have been given, and no corrections have arrived: have the receiver send "
        "Galileo E6 pages, publish RTCM SSR on rtcm, or name the day's SP3 and clock files in product_files"
    )
    FILES_MISSING = "precise orbits or clocks are missing: give the day's SP3 orbit and RINEX clock files"
    FILES_TOO_SHORT = "the precise orbits have fewer than the {} epochs that interpolation needs"
    FILES_HAVE_A_GAP = "the precise {} have a gap at {}: give files for that time"
    FILES_OF_ANOTHER_TIME = (
        "the precise {} are for {} to {}, but the measurements are from {}: give files for that time"
    )
    STREAM_OF_ANOTHER_TIME = "{} is for {}, but the measurements are from {}: check the corrections' source"
    STREAM_WITHDRAWN = "{} says that it must not be used: wait, or take corrections from a caster"
    STREAM_NOT_OPERATIONAL = "{} is being tested, and is not used: wait, or take corrections from a caster"
    STREAM_INCOMPLETE = "{} has not yet sent both orbits and clocks, which takes up to a minute"
    STREAM_STALE = "{} has sent no orbits with clocks since {}: check the link, or the view of the sky"
    STREAM_OF_OTHER_EPHEMERIDES = (
        "{} corrects ephemerides that have not arrived: wait some minutes after a start, switch on the "
        "navigation messages of GPS L1 C/A and Galileo I/NAV, or send ephemerides on rtcm"
    )
    STREAM_OF_OTHER_SATELLITES = (
        "{} corrects only {} usable satellites, and PPP needs {}: "
        "check the view of the sky, and the parameter systems"
    )
    OTHER_SOURCE = "the precise orbits and clocks now come from another source, so PPP starts afresh"

    # PPP: the rover.
    PPP_NOT_STARTED = "there is no standalone position to start from yet"
    FEW_PRECISE_SATELLITES = (
        "only {} usable satellites have precise products, and PPP needs {}: "
        "check the view of the sky, the parameter systems, and which systems the products cover"
    )
    FEW_DUAL_BAND_SATELLITES = (
        "only {} satellites have carrier phase on two bands, and PPP needs {}: "
        "it takes a dual-frequency receiver that logs both carriers"
    )
    FEW_SOUND_CARRIERS = (
        "only {} satellites above the mask have two sound carriers and a known attitude, "
        "too few for a precise position: move the antenna to a clearer view of the sky"
    )
    PPP_DIVERGED = "the measurements disagree with the PPP solution, which starts afresh"
    PPP_POORER = (
        "the satellites with two carriers give a poorer position than standalone does: "
        "PPP needs some minutes of open sky"
    )

    def __call__(self, *figures: object) -> "Refusal":
        return Refusal(self, figures)


# Where the rover's own signals are at fault, and not the corrections.
OF_THE_SKY = frozenset(
    {
        Reason.FEW_COMMON_SIGNALS,
        Reason.FEW_COMMON_CARRIERS,
        Reason.RTK_DIVERGED,
        Reason.RTK_POORER,
        Reason.STREAM_OF_OTHER_SATELLITES,
        Reason.FEW_DUAL_BAND_SATELLITES,
        Reason.FEW_SOUND_CARRIERS,
        Reason.PPP_DIVERGED,
        Reason.PPP_POORER,
    }
)


class Refusal(NamedTuple):
    """A reason with its figures, as `Reason.BASE_FAR(300)` makes it."""

    reason: Reason
    figures: tuple[object, ...] = ()


def refusal_for(shortage: Shortage) -> Refusal:
    return Reason[shortage.lack.name](*shortage.figures)


def sentence(refusal: Refusal | None) -> str:
    return refusal.reason.value.format(*refusal.figures) if refusal else ""
