"""Why an epoch gave no position, in words that say what to do."""

from ..arrays import count_distinct
from ..config.parameters import Config
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.epoch import Epoch
from ..gnss.gps_time import DAY_NS, describe
from .health import Health
from .observations.navigation_data import Signals
from .standalone.snapshot import FEWEST_SATELLITES


def no_fix_reason(
    epoch: Epoch, signals: Signals, health: Health, store: EphemerisStore, config: Config
) -> str:
    tracked, lacking = health.satellites_tracked, health.satellites_without_ephemeris
    usable = count_distinct(signals.epoch.satellite)
    if not len(epoch):
        return "the receiver tracks no satellite: check the antenna and its view of the sky"
    if not tracked:
        return (
            f"the receiver tracks no satellite of the systems {config.systems}: widen the parameter systems"
        )
    span_ns = store.span_ns()
    if (
        lacking == tracked
        and span_ns
        and not span_ns[0] - DAY_NS / 8 < epoch.time_ns < span_ns[1] + DAY_NS / 8
    ):
        return (
            f"the ephemerides are for {describe(span_ns[0])} to {describe(span_ns[1])}, but the measurements "
            f"are from {describe(epoch.time_ns)}: give navigation data of that time"
        )
    if lacking and tracked - lacking < max(FEWEST_SATELLITES, lacking):
        return (
            f"{lacking} of {tracked} satellites lack a healthy ephemeris: switch on the navigation "
            "messages and wait 30 s, send ephemerides on rtcm, or give a navigation file (to solve, or as "
            "navigation_files)"
        )
    if usable < FEWEST_SATELLITES:
        return (
            f"only {usable} of {tracked} satellites have a usable signal, and a checked fix needs "
            f"{FEWEST_SATELLITES}: check the antenna's view of the sky, and cn0_mask_dbhz"
        )
    return (
        f"the {usable} usable satellites do not agree on a position, or too few of them are above "
        "elevation_mask_deg: move the antenna to a clearer view of the sky"
    )
